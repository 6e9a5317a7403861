"""Asks the site for pages through its WSGI interface, one at a time, as a web server would."""
import itertools
import random
import time
import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any
from wsgiref.util import setup_testing_defaults

from django.core.handlers.wsgi import WSGIHandler
from django.db import connection

from measure.cli import BenchError

from .models import Package

ZIPF_EXPONENT = 0.9


class Visitor:
    """Every visitor asks for the same pages in the same order."""

    def __init__(self) -> None:
        self._site = WSGIHandler()
        self._random = random.Random(1)
        self._names = list(Package.objects.order_by("name").values_list("name", flat=True))
        self._random.shuffle(self._names)
        self._weights = list(itertools.accumulate(rank ** -ZIPF_EXPONENT
                                                  for rank in range(1, len(self._names) + 1)))
        self._checksums: dict[str, int] = {}

    def visit(self, requests: int) -> dict[str, float]:
        """Returns the totals of these requests. A page that differs from its first render is an error."""
        totals = Counter(requests=requests, pages=len(self._names))

        def count_query(execute: Callable[..., Any], *arguments: object) -> Any:
            totals["queries"] += 1
            return execute(*arguments)

        names = self._random.choices(self._names, cum_weights=self._weights, k=requests)
        start = time.monotonic()
        with connection.execute_wrapper(count_query):
            for name in names:
                page, was_rendered = self._request(name)
                totals.update(renders=int(was_rendered), page_bytes=len(page))
                if self._checksums.setdefault(name, zlib.crc32(page)) != zlib.crc32(page):
                    raise BenchError(f"the cache returned a wrong page for {name}")
        return {**totals, "seconds": time.monotonic() - start}

    def _request(self, name: str) -> tuple[bytes, bool]:
        environment: dict[str, Any] = {"PATH_INFO": f"/packages/{name}/"}
        setup_testing_defaults(environment)
        response = self._site(environment, lambda *_: None)
        page = b"".join(response)
        response.close()
        if response.status_code != 200:
            raise BenchError(f"the page for {name} has the status {response.status_code}")
        return page, "site.rendered" in environment
