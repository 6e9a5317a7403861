"""PHP's and Django's sessions move from memcached and are then upgraded, while visitors come and go."""
import contextlib
import random
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from harness import wait_until
from takeover_helpers import ConfigFile, Traffic, ctl_takeover, following, upgrade, wait_for_done
from tool_helpers import address_of, running

HERE = Path(__file__).parent


def php(address, binary):
    settings = {"session.save_handler": "memcached", "session.save_path": address, "session.use_cookies": 0,
                "session.cache_limiter": "", "memcached.sess_binary_protocol": binary,
                "memcached.sess_locking": 1, "memcached.sess_lock_wait_min": 2,
                "memcached.sess_lock_wait_max": 10, "memcached.sess_lock_retries": 3000,
                "memcached.sess_connect_timeout": 30_000, "display_errors": 1}
    return ["php", *(f"-d{name}={value}" for name, value in settings.items()), HERE / "session_app.php"]


STACKS = {"php-text": lambda address: php(address, 0), "php-binary": lambda address: php(address, 1),
          "django": lambda address: [sys.executable, HERE / "session_app.py", address]}


class App:
    """An application server, which handles one request at a time."""

    def __init__(self, process):
        self._process, self._lock = process, threading.Lock()

    def request(self, *words):
        with self._lock:
            print(*words, file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline().strip()
        assert answer.isalnum(), f"{words} got {answer!r}"
        return answer

    def stop(self):
        self._process.stdin.close()
        assert self._process.wait() == 0


class Visitors:
    """People who log in, come back and log out, each time through any application server."""

    def __init__(self, number, app, shared):
        self._random = random.Random(number)
        self._visits = {app.request("login"): 0 for _ in range(150)}
        self._logged_out = []
        self._shared = shared
        self.shared_visits = 0

    def act(self, apps):
        app, session = self._random.choice(apps), self._random.choice(list(self._visits))
        action = self._random.choices(["visit", "look", "logout"], [6, 2, 2])[0]
        self._visits[session] += action == "visit"
        assert app.request(action, session) == str(self._visits[session]), "a session was lost or set back"
        if action == "logout":
            del self._visits[session]
            self._logged_out.append(session)
            self._visits[app.request("login")] = 0
        elif self._logged_out and action == "look":
            assert app.request("look", self._random.choice(self._logged_out)) == "anonymous"
        elif self._shared:
            app.request("visit", self._shared)
            self.shared_visits += 1

    def close(self):
        pass

    def check(self, app):
        assert {session: app.request("look", session) for session in self._visits} == {
            session: str(visits) for session, visits in self._visits.items()}
        assert {app.request("look", session) for session in self._logged_out} == {"anonymous"}


@pytest.mark.concurrent
@pytest.mark.parametrize("stack", STACKS)
def test_no_session_is_lost_and_no_logout_undone(start_memcached, start_server, tmp_path, stack):
    old, config = start_memcached(), ConfigFile(tmp_path, takeover_rate=1)
    new = config.start(start_server, *following(old))
    with contextlib.ExitStack() as processes:
        unmoved, *moved = [
            App(processes.enter_context(running(*STACKS[stack](address_of(server)), stdin=subprocess.PIPE,
                                                stderr=None)))
            for server in (old, new, new)]
        # PHP locks a session, so all visitors can count in one. Django does not.
        shared = unmoved.request("login") if stack != "django" else None
        visitors = [Visitors(number, unmoved, shared) for number in range(3)]
        with Traffic(visitors, unmoved, *moved) as traffic:
            traffic.advance(100)
            traffic.move_to(*moved)
            unmoved.stop()
            operator = new.connect()
            wait_until(lambda: operator.lines("takeover clients") == [], "the old server's clients to leave")
            assert operator.command("takeover") == b"OK"
            traffic.advance(60)
            config.release_copy(new)
            assert "can be stopped" in ctl_takeover(new)
            assert wait_for_done(new)["takeover_fetched"] > 0
            old.kill()
            for threads in (3, 1):
                traffic.advance(30)
                config.change(threads=threads)
                upgrade(new)
            traffic.advance(30)
        for each in visitors:
            each.check(moved[0])
        if shared:
            assert moved[0].request("look", shared) == str(sum(each.shared_visits for each in visitors))
