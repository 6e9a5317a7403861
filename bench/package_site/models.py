from django.db import models


class Package(models.Model):
    name = models.TextField(unique=True)
    source = models.TextField(db_index=True)
    version = models.TextField()
    section = models.TextField()
    maintainer = models.TextField()
    homepage = models.TextField()
    description = models.TextField()
    tag = models.TextField()
    filename = models.TextField()
    sha256 = models.TextField()
    size = models.BigIntegerField()


class Relation(models.Model):
    """`origin` depends on `target`, recommends it or suggests it."""
    origin = models.ForeignKey(Package, models.CASCADE, related_name="needs")
    target = models.ForeignKey(Package, models.CASCADE, related_name="needed_by")
    kind = models.TextField()
