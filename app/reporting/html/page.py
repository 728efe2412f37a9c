"""One HTML file that holds its style, its figures and plotly.js."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from markupsafe import Markup

from mmcop.cases.faults import InputError
from mmcop.reporting.html.blocks import Chart, Note, Section, join
from mmcop.results.folders import REPORT_MARK

HERE = Path(__file__).parent
# The browser itself then refuses to load or send anything.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
FRAME = Markup("""<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{title}</h1>{notes}</header>
<nav>{links}</nav>
<main>
<noscript><p>The charts need JavaScript. The tables do not.</p></noscript>
{sections}</main>
<script type="application/json" id="figures">{figures}</script>
""")


@dataclass(frozen=True)
class Page:
    title: str
    notes: Sequence[Note]
    sections: Sequence[Section]

    @property
    def charts(self) -> dict[str, Chart]:
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.key: block for block in blocks if isinstance(block, Chart)}

    def write(self, path: Path) -> None:
        figures = {key: list(chart.views.items()) for key, chart in self.charts.items()}
        data = json.dumps(figures, separators=(",", ":"), allow_nan=False)
        link = Markup('<a href="#{}">{}</a>')
        frame = FRAME.format(
            policy=POLICY,
            title=self.title,
            style=Markup((HERE / "page.css").read_text(encoding="utf-8")),
            notes=join(self.notes),
            links=join(link.format(section.key, section.title) for section in self.sections),
            sections=join(self.sections),
            figures=Markup(data.replace("<", "\\u003c")),
        )
        with path.open("wb") as file:
            file.write(REPORT_MARK + frame.encode())
            for script in (_plotly_js(), HERE / "page.js"):
                file.writelines((b"<script>", script.read_bytes(), b"</script>\n"))
            file.write(b"</body>\n</html>\n")


def _plotly_js() -> Path:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("The report needs plotly: pip install plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
