"""Fills a new database from Debian's package index."""
import re

from django.db import connection

from measure import debian

from .models import Package, Relation

TEXT_FIELDS = ["version", "section", "maintainer", "homepage", "description", "tag", "filename", "sha256"]
KINDS = ["depends", "recommends", "suggests"]


def create() -> None:
    index = {entry["package"]: entry for entry in debian.package_index()}
    numbers = {name: number for number, name in enumerate(index, 1)}
    with connection.schema_editor() as editor:
        editor.create_model(Package)
        editor.create_model(Relation)
        Package.objects.bulk_create(
            Package(pk=numbers[name], name=name, source=entry.get("source", name).split()[0],
                    size=int(entry.get("size", 0)), **{field: entry.get(field, "") for field in TEXT_FIELDS})
            for name, entry in index.items())
        Relation.objects.bulk_create(
            Relation(origin_id=numbers[name], target_id=numbers[target], kind=kind)
            for name, entry in index.items() for kind in KINDS
            for target in dict.fromkeys(re.findall(r"(?:^|[,|] )([^ ,:]+)", entry.get(kind, "")))
            if target in numbers)
