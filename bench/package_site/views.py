from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from .models import Package

MOST_LISTED = 20


def package_page(request: HttpRequest, name: str) -> HttpResponse:
    package = get_object_or_404(Package, name=name)
    siblings = Package.objects.filter(source=package.source).exclude(pk=package.pk)
    response = render(request, "package.html", {
        "package": package,
        "needs": package.needs.select_related("target").order_by("pk")[:MOST_LISTED],
        "needed_by": package.needed_by.select_related("origin").order_by("pk")[:MOST_LISTED],
        "siblings": siblings.order_by("pk")[:MOST_LISTED]})
    request.META["site.rendered"] = True
    return response


urlpatterns = [path("packages/<name>/", package_page, name="package")]
