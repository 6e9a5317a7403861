"""Draws the comparison as an SVG bar chart that reads on light and dark pages."""
import math
from collections.abc import Iterator
from html import escape

WIDTH, MARGIN, LEFT, RIGHT, TOP = 760, 20, 130, 60, 100
BAR, BAR_GAP, GROUP_GAP = 14, 2, 16
COLOURS = ["#0b6bcb", "#8c959f", "#e0913a", "#3a9e6f", "#a371d9"]
STYLE = """text{font:13px system-ui,sans-serif;fill:#1f2328}.title{font-size:17px;font-weight:600}
.note{font-size:12px;fill:#59636e}.lead{font-size:12px;font-weight:700}.page{fill:#fff}line{stroke:#d8dee4}
@media(prefers-color-scheme:dark){
text{fill:#f0f6fc}.note{fill:#9198a1}.page{fill:#0d1117}line{stroke:#30363d}}"""


def _text(x: float, y: float, words: str, style: str = "", anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}" text-anchor="{anchor}">{escape(words)}</text>'


def _box(x: float, y: float, width: float, server: int) -> str:
    colour = COLOURS[server % len(COLOURS)]
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{BAR}" rx="2" fill="{colour}"/>'


def _legend(names: list[str]) -> Iterator[str]:
    x = float(LEFT)
    for server, name in enumerate(names):
        yield _box(x, TOP - 30, BAR, server) + _text(x + BAR + 6, TOP - 18, name)
        x += BAR + 30 + 8 * len(name)


def bar_chart(title: str, subtitle: str, names: list[str], groups: dict[str, list[float]]) -> str:
    """`groups` has a ratio for each of `names`. The axis is linear and starts at zero."""
    largest = max(max(values) for values in groups.values())
    step = math.ceil(largest / 8)
    ticks = range(0, math.ceil(largest) + step, step)
    scale = (WIDTH - LEFT - RIGHT) / ticks[-1]
    bars_height = len(names) * (BAR + BAR_GAP)
    bottom = TOP + len(groups) * (bars_height + GROUP_GAP)

    parts = [_text(MARGIN, 30, title, "title"), _text(MARGIN, 50, subtitle, "note"), *_legend(names)]
    for tick in ticks:
        x = LEFT + tick * scale
        parts.append(f'<line x1="{x:.1f}" x2="{x:.1f}" y1="{TOP}" y2="{bottom}"/>')
        parts.append(_text(x, bottom + 17, f"{tick}×", "note", "middle"))
    for row, (label, values) in enumerate(groups.items()):
        top = TOP + GROUP_GAP / 2 + row * (bars_height + GROUP_GAP)
        parts.append(_text(LEFT - 12, top + bars_height / 2 + 3, label, anchor="end"))
        for server, value in enumerate(values):
            y = top + server * (BAR + BAR_GAP)
            parts.append(_box(LEFT, y, value * scale, server))
            figure = f"{value:.1f}×" if value >= 2 else f"{value:.2f}×"
            parts.append(_text(LEFT + value * scale + 6, y + BAR - 3, figure, "note" if server else "lead"))
    height = bottom + 32
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{escape(title)}</title>", f"<style>{STYLE}</style>",
        '<rect class="page" width="100%" height="100%" rx="6"/>', *parts, "</svg>\n"])
