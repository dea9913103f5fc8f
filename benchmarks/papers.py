"""Rebuilds docs/papers.md: each paper's figures beside ours, on the same pictures.

    python benchmarks/papers.py FOLDER

FOLDER holds the usual 512x512 test pictures: lena, peppers, jet, milk, baboon, barbara and
goldhill, each as NAME.png. The text of the page is in papers.md.jinja, beside this file.
Needs: pip install 'blockmend[video]' ssimulacra2
"""

import argparse
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import jinja2
import papers_compression
import papers_concealment
import papers_video

HERE = Path(__file__).parent
IMAGES = HERE.parent / "docs" / "images"
# Each takes the folder and returns what its part of the page shows.
SECTIONS = {
    "switching": papers_concealment.switching,
    "side_information": papers_concealment.side_information,
    "interleaving": papers_concealment.interleaving,
    "wavelet": papers_concealment.wavelet,
    "code_blocks": papers_concealment.code_blocks,
    "projections": papers_concealment.projections,
    "hybrid": papers_concealment.hybrid,
    "block_drop": papers_compression.block_drop,
    "edge_h264": papers_compression.edge_h264,
    "edge_jpeg": partial(papers_compression.edge_jpeg, plot=IMAGES / "edge-jpeg-score.png"),
}


def table(rows: Iterable[Sequence[object]], *headings: str) -> str:
    """Markdown, with floats to two places."""

    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(f'{c:.2f}' if isinstance(c, float) else str(c) for c in cells)} |"

    return "\n".join(
        [line(headings), "|---" + "|--:" * (len(headings) - 1) + "|", *map(line, rows)]
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=HERE.parent / "docs" / "papers.md")
    parser.add_argument(
        "--foreman", type=Path, help="Foreman in CIF (default: FOLDER/../video/foreman_cif.mp4)"
    )
    args = parser.parse_args()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    environment.filters["table"] = table
    try:
        figures = {name: measure(args.folder) for name, measure in SECTIONS.items()}
        figures["foreman"] = papers_video.foreman(
            args.foreman or args.folder / "../video/foreman_cif.mp4"
        )
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing")
    args.output.write_text(environment.get_template("papers.md.jinja").render(figures), "utf-8")
    print(f"saved {args.output}")


if __name__ == "__main__":
    main()
