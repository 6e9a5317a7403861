"""A Django site with a page for each Debian package, which bench/application runs against a cache."""
