"""`bmsd dbc`"""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the daemon's config")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.can.published_dbc import published_database
    from bmsd.io.config.settings import load_config

    config = load_config(args.config, spare_networks=True)
    sys.stdout.write(published_database(config.publish_base_id, config.publish_inverter).as_dbc_string())
