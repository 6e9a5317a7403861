"""An ordinary configuration: Django's own cache of whole pages, in memcached, in front of a database."""
import os

SECRET_KEY = "nothing here is signed"
ALLOWED_HOSTS = ["127.0.0.1"]
INSTALLED_APPS = ["package_site"]
ROOT_URLCONF = "package_site.views"
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
TEMPLATES = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}]
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SITE_DATABASE"],
                         "CONN_MAX_AGE": None}}
CACHES = {"default": {"BACKEND": "django.core.cache.backends.memcached.PyMemcacheCache",
                      "LOCATION": os.environ.get("SITE_CACHE", ""),
                      "OPTIONS": {"no_delay": True, "timeout": 60}}}
MIDDLEWARE = ["django.middleware.cache.UpdateCacheMiddleware", "django.middleware.common.CommonMiddleware",
              "django.middleware.cache.FetchFromCacheMiddleware"]
CACHE_MIDDLEWARE_SECONDS = 86_400
# Without DEBUG, Django would keep the cause of a failed request to itself.
LOGGING = {"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}},
           "root": {"handlers": ["stderr"]}}
