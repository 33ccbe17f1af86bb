"""What is checked in the guest. The checks run in order, each from where the last left off, and say what they saw.

A slow host stretches time and drops frames, so they wait on conditions, and their limits are for gross errors.
"""

import re
from collections.abc import Callable
from itertools import pairwise

from tools.real_kernel.drive import Drive
from tools.real_kernel.guest import Guest, expect
from tools.real_kernel.page import Page
from tools.real_kernel.service import PUBLISHED, Service, Status

MEMORY_BUDGET_MIB = 64
ADD_VCAN = "ip link add vcan0 type vcan && ip link set vcan0 up"
ON_VCAN = "vehicle: leaf_ze0\nbus: {channel: vcan0}"
AS_NOBODY = "setpriv --reuid nobody --regid nogroup --clear-groups"
PASSWORD_FILE, PASSWORD = "/etc/bmsd/passwords/page", "made up"
OVERRIDES = "/etc/systemd/system/bmsd-can@can0.service.d"
LISTEN_ONLY = '[Service]\nEnvironment="OPTIONS=listen-only on"'


class Checks:
    def __init__(self, guest: Guest, drive: Drive) -> None:
        self._guest, self._drive, self._service = guest, drive, Service(guest)
        self._r0_ratio = 0.0

    def in_order(self, short: bool) -> list[Callable[[], str]]:
        if short:
            return [
                *(self.boot, self.late_interface, self.drive, self.status, self.kill, self.power_cut),
                *(self.control, self.page),
            ]
        return [
            *(self.boot, self.replug, self.late_interface, self.drive, self.status, self.kill, self.freeze),
            *(self.link_down_and_up, self.doctor_and_record, self.new_model, self.refused_model, self.power_cut),
            *(self.control, self.page, self.page_password, self.serial_adapter, self.bad_config, self.removal),
        ]

    def boot(self) -> str:
        guest = self._guest
        guest.boot()
        guest.wait("systemctl is-active bmsd")
        guest.run(f"cmp {self._service.show('FragmentPath')} /srv/bmsd/systemd/bmsd.service")
        expect(not self._service.show("DropInPaths"), "a drop-in changes the shipped unit")
        expect(guest.run("cat /etc/bmsd.yaml") == "vehicle: leaf_ze0", "the second install changed the config")
        pid = self._service.status("can0 up", lambda status: status["bus"]["up"])["pid"]
        process = self._confined(pid)
        limit_mib = int(guest.run("cat /sys/fs/cgroup/system.slice/bmsd.service/memory.max")) >> 20
        versions = guest.run("echo Linux $(uname -r), $(systemctl --version | sed -n 's/ (.*//p')")
        return f"{versions}; uid {process['Uid']}, no capabilities, limit {limit_mib} MiB"

    def replug(self) -> str:
        """An emulated controller, because vcan has no bit rate. No frames are sent."""
        self._wait_for_can0(500_000)
        pid = self._service.status()["pid"]
        self._guest.run("modprobe --remove kvaser_pci")
        self._wait_for_bus(pid, up=False)
        self._guest.run("modprobe kvaser_pci")
        self._wait_for_can0(500_000)
        self._wait_for_bus(pid, up=True)
        self._service.write_config("vehicle: leaf_ze0\nbus: {bitrate: 250000}")
        self._guest.run(f"mkdir {OVERRIDES} && echo '{LISTEN_ONLY}' >{OVERRIDES}/override.conf")
        self._guest.run(f"bmsd-apply-config && rm -r {OVERRIDES}")
        self._wait_for_can0(250_000)
        self._guest.run("ip -details link show dev can0 | grep LISTEN-ONLY")
        said = " ".join(self._guest.attempt("bmsd doctor --seconds 1")[1].split())
        expect("can0 is listen-only" in said and "nothing was heard" in said, f"bmsd doctor says: {said}")
        return "can0 has the config's bit rate, restart-ms and queue at boot, after a replug and after a new config"

    def late_interface(self) -> str:
        self._service.write_config(ON_VCAN)
        self._guest.run("bmsd-apply-config && ! systemctl is-enabled bmsd-can@can0")
        pid = self._service.status()["pid"]
        self._wait_for_bus(pid, up=False)
        self._guest.run(ADD_VCAN)
        self._wait_for_bus(pid, up=True)
        return "the service starts without vcan0, says so, and takes it when it comes"

    def drive(self) -> str:
        guest, drive = self._guest, self._drive
        guest.run(f"systemd-run --unit heard -p Type=exec -p StandardOutput=file:/run/heard candump -L {PUBLISHED}")
        guest.run("canplayer -I /srv/drive.log")
        self._service.status("the vehicle's silence", lambda status: status["publishing"] == "idle")
        estimates = self._service.decode(guest.run("systemctl stop heard && cat /run/heard"))
        good = [estimate for estimate in estimates if estimate["status"] == "ok"]
        times_s, currents_a, voltages_v = zip(*drive.readings(), strict=True)
        expect(len(good) > times_s[-1] / 2, f"only {len(good)} good estimates in {times_s[-1]:.0f} s")
        steps = [(later["counter"] - earlier["counter"]) % 16 for earlier, later in pairwise(estimates)]
        expect(steps.count(1) > 0.9 * len(steps), f"the counter moves by {steps}")
        for name, played in (("current_a", currents_a), ("voltage_v", voltages_v)):
            heard = [estimate[name] for estimate in good]
            within = min(played) - 0.01 < min(heard) < max(heard) < max(played) + 0.01
            expect(within, f"{name} was {min(played)} to {max(played)}, but {min(heard)} to {max(heard)} was heard")
        last = estimates[-1]
        expect(last["status"] == "stale", f"the last status is {last['status']}")
        expect(abs(last["soc_pct"] - drive.last_soc_pct) < 15, f"SOC is {last['soc_pct']}, not {drive.last_soc_pct}")
        expect(0.5 < last["net_ah"] / drive.net_ah() < 1.5, f"net Ah is {last['net_ah']}, not {drive.net_ah()}")
        return (
            f"{drive.label}: {len(drive.frames)} frames in {times_s[-1]:.0f} s, {len(good)} good estimates heard, "
            f"SOC {last['soc_pct']:.1f} % (known: {drive.last_soc_pct:.1f}), "
            f"{last['net_ah']:.3f} Ah (known: {drive.net_ah():.3f})"
        )

    def status(self) -> str:
        status = self._service.status()
        expect(str(status["pid"]) == self._service.show("MainPID"), "the status is of another process")
        screen = self._guest.run(f"{AS_NOBODY} bmsd status")
        expect(f"{status['estimate']['soc_pct']:.1f} %" in screen, f"the screen lacks the SOC:\n{screen}")
        # The drive outlasts the watchdog's time.
        expect(self._service.show("NRestarts") == "0", "a healthy daemon was restarted")
        peak_mib = status["memory"]["peak_mib"]
        expect(peak_mib <= MEMORY_BUDGET_MIB, f"the daemon has used {peak_mib:.1f} MiB")
        return f"any user can ask; peak memory {peak_mib:.1f} MiB"

    def kill(self) -> str:
        before = self._service.status("a stored state", _is_stored)
        self._r0_ratio = before["estimate"]["r0_ratio"]
        expect(self._r0_ratio, "the drive taught no resistance, so a lost state would not show")
        self._guest.run(f"kill -KILL {before['pid']}")
        self._service.status("a new process", lambda status: status["pid"] != before["pid"])
        self._park()
        return f"restarted after SIGKILL, {self._remembers()}"

    def freeze(self) -> str:
        pid = self._service.status()["pid"]
        self._guest.run(f"kill -STOP {pid}")
        self._guest.wait("journalctl --unit bmsd --grep \"Failed with result 'watchdog'\"")
        self._service.status("a new process", lambda status: status["pid"] != pid)
        return f"restarted by the watchdog after SIGSTOP, {self._remembers()}"

    def link_down_and_up(self) -> str:
        pid = self._service.status()["pid"]
        for away, back in (("ip link set vcan0 down", "ip link set vcan0 up"), ("ip link delete vcan0", ADD_VCAN)):
            self._guest.run(away)
            self._wait_for_bus(pid, up=False)
            self._guest.run(back)
            self._service.hear()
            self._wait_for_bus(pid, up=True)
        return "the same process publishes again after vcan0 was down, and after it was deleted"

    def doctor_and_record(self) -> str:
        guest = self._guest
        said = " ".join(guest.attempt("bmsd doctor")[1].split())
        expect("ok Signals" in said and "are bmsd's own" in said, f"bmsd doctor says: {said}")
        guest.run("systemctl enable --now bmsd-record")
        guest.wait("zgrep -q 1DB# /var/lib/bmsd-logs/*.log.gz")
        guest.run("systemctl disable --now bmsd-record")
        guest.run("bmsd replay /var/lib/bmsd-logs/bmsd-000001-* --config /etc/bmsd.yaml --out /run/recorded.csv")
        return "both work beside the service, and the recording replays"

    def new_model(self) -> str:
        pid = self._service.status()["pid"]
        self._service.write_config(f"{ON_VCAN}\nbattery: {{model: lfp}}")
        status, said = self._guest.attempt("bmsd reload")
        expect(status == 2 and "chemistry is lfp, not lmo" in said, f"status {status} for another chemistry: {said}")
        self._service.write_config(ON_VCAN)
        self._guest.run("systemctl reload bmsd && sync")
        after = self._service.status()
        expect((after["pid"], after["reloads"]["taken"]) == (pid, 1), f"the reload left {after['reloads']}")
        return f"the same process refuses another chemistry, reloads its own, {self._remembers()}"

    def refused_model(self) -> str:
        self._service.write_config(f"{ON_VCAN}\nbattery: {{model: lfp}}")
        status, said = self._guest.attempt("bmsd reload")
        expect(status == 2 and "kept-model.json" in said, f"status {status}, and no model was kept: {said}")
        self._guest.run("systemctl restart bmsd")
        model = self._service.status("a new refusal", lambda status: "reload" in status["problems"])["battery"]["model"]
        expect(model == "lmo", f"the restart took {model}")
        self._service.write_config(ON_VCAN)
        self._guest.run("systemctl reload bmsd && test ! -e /var/lib/bmsd/kept-model.json && sync")
        return f"a restart stays on the model before, {self._remembers()}"

    def power_cut(self) -> str:
        self._guest.cut_power()
        self._guest.boot()
        self._guest.run(ADD_VCAN)
        self._guest.wait("systemctl is-active bmsd")
        self._park()
        return f"started by the next boot, {self._remembers()}"

    def control(self) -> str:
        """So wide a sigma cannot contradict the drive, whatever SOC that ended at."""
        guest, told = self._guest, "journalctl --boot --unit bmsd --grep 'was told SOC 50'"
        status, said = guest.attempt(f"{AS_NOBODY} bmsd set --soc 50")
        expect(status and "sudo" in said and "Traceback" not in said, f"status {status} for another user: {said}")
        expect(guest.attempt(told)[0], "the daemon took another user's reading")
        said = guest.run("bmsd set --soc 50 --sigma 30")
        expect("It is stored" in said, f"bmsd set says: {said}")
        guest.wait(told)
        return "root's reading reaches the service and is stored, and another user's is refused"

    def page(self) -> str:
        guest, page = self._guest, Page(self._guest)
        guest.run("systemctl enable --now bmsd-serve")
        daemon_pid = page.status(lambda status: status["estimate"]["soc_pct"] is not None)["pid"]
        expect("</html>" in page.body("/"), "the page is not whole")
        guest.run(f"cmp {self._service.show('FragmentPath', 'bmsd-serve')} /srv/bmsd/systemd/bmsd-serve.service")
        pid = self._service.show("MainPID", "bmsd-serve")
        expect(self._confined(int(pid))["Uid"] != self._confined(daemon_pid)["Uid"], "it has the daemon's user")
        guest.run(f"grep -x {128 << 20} /sys/fs/cgroup/system.slice/bmsd-serve.service/memory.max")
        guest.run("systemctl restart bmsd")  # which makes /run/bmsd anew
        problems = page.status(lambda status: status["pid"] != daemon_pid)["serve"]["problems"]
        expect(not problems, f"the page has problems: {problems}")
        expect(self._service.show("MainPID", "bmsd-serve") == pid, "the page did not outlive the daemon")
        peak_mib = int(self._confined(int(pid))["VmHWM"]) / 1024
        guest.run("systemctl stop bmsd-serve && ls /var/lib/bmsd-serve/*")
        expect(self._service.show("Result", "bmsd-serve") == "success", "the page did not stop cleanly")
        return f"served in its own sandbox, across a restart of the daemon; peak memory {peak_mib:.1f} MiB"

    def page_password(self) -> str:
        """The guest has no broker, so MQTT gets as far as a refused connection."""
        guest, page = self._guest, Page(self._guest)
        guest.run(f"echo '{PASSWORD}' >{PASSWORD_FILE} && ! {AS_NOBODY} cat {PASSWORD_FILE}")
        mqtt = f"mqtt: {{host: 127.0.0.1, username: car, password_file: {PASSWORD_FILE}}}"
        self._service.write_config(f"{ON_VCAN}\nserve: {{password_file: {PASSWORD_FILE}}}\n{mqtt}")
        guest.run("bmsd-apply-config")
        said = page.status(lambda status: "mqtt" in status["serve"]["problems"], PASSWORD)["serve"]["problems"]["mqtt"]
        expect("Connection refused" in said, f"of MQTT the page says: {said}")
        expect(page.get("/")[0] == 401, "the page opens without its password")
        guest.run(f"systemctl stop bmsd-serve && rm {PASSWORD_FILE}")
        return "the page and MQTT get a password that only root can read"

    def serial_adapter(self) -> str:
        """An emulated USB serial port, to prove the drop-in. No frames are sent."""
        self._service.write_config("vehicle: leaf_ze0\nbus: {interface: slcan, channel: /dev/ttyUSB0}")
        self._guest.run("systemctl stop parked && bmsd-apply-config")
        self._service.status("an open port", lambda status: status["bus"]["up"] and "ttyUSB0" in status["bus"]["name"])
        return "the service can open /dev/ttyUSB0 once the config asks for slcan"

    def bad_config(self) -> str:
        self._guest.run("cp -r /srv/bmsd/models/lmo /srv/private && chmod 700 /srv/private")
        for text, cause in (
            ("vehicle: lief", "lief"),
            ("vehicle: kona\nbus: {channel: a b}", "bus.channel"),
            ("vehicle: leaf_ze0\nbattery: {model: /srv/private}", "may not read"),  # root would pass it
        ):
            self._service.write_config(text)
            status, said = self._guest.attempt("bmsd-apply-config")
            expect(status == 2 and cause in said and "\n" not in said, f"status {status} for {text!r}: {said}")
            self._guest.run("systemctl is-active bmsd")
        self._service.write_config("vehicle: leaf_ze0\nbus: {interface: nonesuch}")  # only the daemon finds this out
        status, said = self._guest.attempt("bmsd-apply-config")
        expect(status == 2, f"status {status} for an unknown interface: {said}")
        self._guest.wait("systemctl is-failed bmsd")
        return "bmsd-apply-config refuses it, and systemd does not retry it"

    def removal(self) -> str:
        guest = self._guest
        self._service.write_config("vehicle: leaf_ze0")
        guest.run("bmsd-apply-config && /srv/bmsd/systemd/uninstall.sh && /srv/bmsd/systemd/uninstall.sh")
        left = guest.run("find /etc /opt /usr/local /run/bms[d] -name '*bmsd*' 2>/dev/null || true")
        expect(left == "/etc/bmsd.yaml", f"what is left is not just the config:\n{left}")
        guest.run("! systemctl is-active bmsd && ls /var/lib/private/bmsd/*.state")
        return "only the config and the state are left"

    def _confined(self, pid: int) -> dict[str, str]:
        """What the kernel says of the process."""
        process = dict(re.findall(r"(\w+):\s+(\w+)", self._guest.run(f"cat /proc/{pid}/status")))
        confined = process["Uid"] != "0" and not int(process["CapBnd"], 16) and process["Seccomp"] == "2"
        expect(confined, f"process {pid} is not confined: {process}")
        return process

    def _wait_for_can0(self, bitrate: int) -> None:
        self._guest.wait(f"ip -details -oneline link show dev can0 up | grep 'restart-ms 100 .*bitrate {bitrate} '")
        self._guest.run("grep -x 32 /sys/class/net/can0/tx_queue_len")

    def _wait_for_bus(self, pid: int, up: bool) -> None:
        status = self._service.status(
            f"a bus that is {'up' if up else 'down'}",
            lambda status: status["bus"]["up"] == up and ("link" in status["problems"]) != up,
        )
        expect(status["pid"] == pid, "the daemon did not outlive the change of its link")

    def _park(self) -> None:
        # canplayer ends when its link goes down.
        again = "-p Restart=always -p RestartSec=1 -p StartLimitIntervalSec=0"
        self._guest.run(f"systemd-run --unit parked {again} canplayer -l i -I /srv/parked.log")

    def _remembers(self) -> str:
        heard = self._service.hear()["r0_ratio"]
        expect(self._service.status()["state"]["restored"], "the daemon started afresh")
        kept = isinstance(heard, float) and abs(heard / self._r0_ratio - 1) < 0.05
        expect(kept, f"r0_ratio was {self._r0_ratio}, and is now {heard}")
        return f"and publishes the r0_ratio that it had learned ({heard:.2f})"


def _is_stored(status: Status) -> bool:
    """Whether the last write came after the last reading."""
    return bool(status["state"]["writes"] and status["state"]["write_age_s"] < status["input_age_s"]["current"])
