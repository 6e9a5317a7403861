"""python3 -m package_site create | visit WARM_UP REQUESTS

SITE_DATABASE is the path of the database, and SITE_CACHE is the cache's HOST:PORT. A visit prints its totals
as JSON.
"""
import json
import os
import sys

import django

from measure.cli import BenchError, run_command


def main() -> int:
    os.environ["DJANGO_SETTINGS_MODULE"] = "package_site.settings"
    django.setup()
    from . import database, visitor  # Models cannot be imported before Django is set up.

    match sys.argv[1:]:
        case ["create"]:
            database.create()
        case ["visit", warm_up, requests]:
            client = visitor.Visitor()
            client.visit(int(warm_up))
            print(json.dumps(client.visit(int(requests))))
        case _:
            raise BenchError(__doc__)
    return 0


if __name__ == "__main__":
    run_command(main)
