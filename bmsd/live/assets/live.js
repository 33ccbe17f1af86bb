// Keeps the page up to date, and says so when it cannot.
"use strict";

const PATIENCE_MS = 5000;
const element = (id) => document.getElementById(id);
const filled = {};
let periodMs, heardMs, lost = false;

async function get(path) {
  const stop = new AbortController(), timer = setTimeout(() => stop.abort(), PATIENCE_MS);
  try {
    // Not against the page's own address, which may carry a password: fetch refuses those.
    const answer = await fetch(new URL(path, location.origin + location.pathname), { signal: stop.signal });
    if (!answer.ok) throw Object.assign(new Error(), { status: answer.status });
    return await answer.json();
  } finally {
    clearTimeout(timer);
  }
}

/** The server has escaped these. One that has not changed is left alone, and keeps its selection and scroll. */
function fill(panels) {
  for (const [id, html] of Object.entries(panels)) {
    if (filled[id] !== html) element(id).innerHTML = filled[id] = html;
  }
}

function showState({ label, tone, notice, stale }) {
  if (element("state").textContent !== label) element("state").textContent = label;
  element("state").className = tone;
  element("notice").textContent = notice;
  element("notice").className = `banner ${tone}`;
  document.body.classList.toggle("stale", stale);
}

function show(view) {
  [periodMs, heardMs] = [1000 * view.period_s, Date.now()];
  element("simulated").textContent = view.simulated;
  showState(view);
  fill(view.panels);
}

function showLost(status) {
  const cause = status === 401 ? "The password has changed: reload the page."
    : status ? `The server refuses this page (error ${status}).` : "The server does not answer.";
  const since = new Date(heardMs).toLocaleString([], { weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
  const notice = `${cause} These figures are stale: the last contact was ${since}. Trying again.`;
  showState({ label: "Offline", tone: "bad", notice, stale: true });
  lost = true;
}

async function follow() {
  try {
    if (!document.hidden) {
      show(await get("page/view"));
      if (lost) document.dispatchEvent(new Event("reconnected"));
      lost = false;
    }
  } catch (error) {
    showLost(error.status);
  }
  setTimeout(follow, periodMs);
}

// A phone that wakes must not show old figures as live, even until the next answer.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || Date.now() - heardMs < PATIENCE_MS) return;
  showState({ label: "Connecting", tone: "", notice: "These figures are stale. Asking for new ones.", stale: true });
  lost = true;
});

show(JSON.parse(element("first").textContent));
setTimeout(follow, periodMs);
