import base64
import io
from html.parser import HTMLParser

from PIL import Image
from skimage import data

from blockmend.evaluation import compare
from blockmend.report.comparison import comparison_page


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name == "src"]

    def handle_data(self, text):
        self.text += text


def test_the_page_holds_its_figures_plot_and_crops_and_names_stay_text():
    name, label = "<script>a</script>\udcff.png", r"_$\frac$ <i>"
    scores = compare({name: data.camera()[100:180, 200:280]}, {label: "h264", "pde": "pde"})
    page = Page(comparison_page(scores).encode().decode())

    assert not page.tags & {"script", "i", "link"}
    assert "<script>a</script>" in page.text
    assert all(f"{score.psnr:.2f}" in page.text for score in scores)
    plot, *crops = (base64.b64decode(source.split(";base64,")[1]) for source in page.sources)
    assert b"<svg" in plot
    assert [Image.open(io.BytesIO(crop)).size for crop in crops] == [(64, 64)] * 4
    assert len(set(crops)) == 4
