"""Draws SVG charts that read on light and dark pages."""
import math
from collections.abc import Iterator
from html import escape

WIDTH, HEIGHT, MARGIN, LEFT, RIGHT, TOP, BOTTOM = 760, 400, 20, 60, 40, 100, 50
COLOURS = ["#0b6bcb", "#d97a12"]
BAR, BAR_COLOURS = 15, ["#2f81f7", "#8c959f"]
STYLE = """text{font:13px system-ui,sans-serif;fill:#1f2328}.title{font-size:17px;font-weight:600}
.note{font-size:12px;fill:#59636e}.page{fill:#fff}line{stroke:#d8dee4}line.even{stroke:#59636e}
@media(prefers-color-scheme:dark){
text{fill:#f0f6fc}.note{fill:#9198a1}.page{fill:#0d1117}line{stroke:#30363d}line.even{stroke:#9198a1}}"""

Point = tuple[float, float]


def _text(x: float, y: float, words: str, style: str = "", anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}" text-anchor="{anchor}">{escape(words)}</text>'


def _curve(points: list[Point], number: int) -> str:
    """The curves take the colours in turn. The first of each colour is dashed."""
    dashes = ' stroke-dasharray="6 4"' if number < len(COLOURS) else ""
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return (f'<polyline points="{path}" fill="none" stroke="{COLOURS[number % len(COLOURS)]}" '
            f'stroke-width="2.5" stroke-linejoin="round"{dashes}/>')


def _legend(names: list[str]) -> Iterator[str]:
    x = float(LEFT)
    for number, name in enumerate(names):
        yield _curve([(x, TOP - 24), (x + 26, TOP - 24)], number) + _text(x + 32, TOP - 20, name)
        x += 60 + 7 * len(name)


def size_chart(title: str, subtitle: str, sizes: dict[str, int], curves: dict[str, list[float]]) -> str:
    """Each curve has a ratio for each of `sizes`. Sizes are on a logarithmic axis, and ratios start at 0."""
    top = math.ceil(max(max(values) for values in curves.values()))
    least, most = min(sizes.values()), max(sizes.values())
    places = [LEFT + (WIDTH - LEFT - RIGHT) * math.log(size / least, most / least) for size in sizes.values()]

    def height_of(ratio: float) -> float:
        return HEIGHT - BOTTOM - (HEIGHT - TOP - BOTTOM) * ratio / top

    parts = list(_legend(list(curves)))
    for tick in range(top + 1):
        y, style = height_of(tick), "even" if tick == 1 else ""
        parts.append(f'<line x1="{LEFT}" x2="{WIDTH - RIGHT}" y1="{y:.1f}" y2="{y:.1f}" class="{style}"/>')
        parts.append(_text(LEFT - 10, y + 4, f"{tick}×", "note", "end"))
    parts += [_text(x, HEIGHT - BOTTOM + 20, label, "note", "middle") for x, label in zip(places, sizes)]
    parts += [_curve([(x, height_of(value)) for x, value in zip(places, values, strict=True)], number)
              for number, values in enumerate(curves.values())]
    return _page(title, subtitle, HEIGHT, parts)


def _bar(x: float, y: float, length: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{length:.1f}" height="{BAR}" rx="2" fill="{colour}"/>'


def bar_chart(title: str, subtitle: str, names: list[str], rows: dict[str, list[int]]) -> str:
    """Each row has a count for both of `names`. Its bars are scaled so that all second ones are equal."""
    left, pitch = MARGIN + 12 + 7 * max(map(len, rows)), 2 * BAR + 16
    unit = (WIDTH - left - 140) / max(1, *(ours / theirs for ours, theirs in rows.values()))
    parts, x = [], left
    for name, colour in zip(names, BAR_COLOURS, strict=True):
        parts.append(_bar(x, TOP - 32, BAR, colour) + _text(x + BAR + 6, TOP - 20, name))
        x += 44 + 7 * len(name)
    for number, (label, (ours, theirs)) in enumerate(rows.items()):
        y, length = TOP + number * pitch, unit * ours / theirs
        parts += [_text(left - 12, y + BAR + 5, label, anchor="end"),
                  _bar(left, y, length, BAR_COLOURS[0]),
                  _text(left + length + 6, y + BAR - 3, f"{ours / theirs:.1f}× ({ours:,})"),
                  _bar(left, y + BAR + 2, unit, BAR_COLOURS[1]),
                  _text(left + unit + 6, y + 2 * BAR - 1, f"{theirs:,}", "note")]
    return _page(title, subtitle, TOP + len(rows) * pitch + 6, parts)


def _page(title: str, subtitle: str, height: int, parts: list[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{escape(title)}</title>", f"<style>{STYLE}</style>",
        '<rect class="page" width="100%" height="100%" rx="6"/>',
        _text(MARGIN, 30, title, "title"), _text(MARGIN, 50, subtitle, "note"), *parts, "</svg>\n"])
