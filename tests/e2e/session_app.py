"""An application server for test_session_stores.py. It answers each line "ACTION [SESSION]" with one line."""
import os
import sys

from django.conf import settings
from django.contrib.sessions.backends.cache import SessionStore


def handle(action, key=None):
    session = SessionStore(key)
    if action == "login":
        session.update({"visits": 0, "cart": os.urandom(2000)})
    elif "visits" not in session:
        return "anonymous"
    elif action == "visit":
        session["visits"] += 1
    visits = session["visits"]
    if action == "logout":
        session.flush()
    elif session.modified:
        session.save()
    return session.session_key if action == "login" else visits


if __name__ == "__main__":
    settings.configure(SECRET_KEY="test", CACHES={"default": {
        "BACKEND": "django.core.cache.backends.memcached.PyMemcacheCache", "LOCATION": sys.argv[1],
        "OPTIONS": {"no_delay": True, "timeout": 30}}})
    for line in sys.stdin:
        print(handle(*line.split()), flush=True)
