"""What users may rely on. Adding to it passes; a failure here means that their programs break."""

import doctest
import importlib
import inspect
import io
import json
import shutil
from pathlib import Path

import pytest
import rtp_sender
import typer
from PIL import Image
from skimage import data

import blockmend
from blockmend.cli.app import app, run

LIMIT = "max_pixels=250_000_000"
FUNCTIONS = {
    "check": f"source, *, reference=None, copies=(), {LIMIT}",
    "repair": f"source, *, method='auto', reference=None, copies=(), {LIMIT}, crop=False,"
    " tidy=False",
    "repair_all": f"source, *, method='auto', reference=None, copies=(), {LIMIT}, crop=False,"
    " tidy=False",
    "conceal": "image, mask, *, method='auto', block=None, means=None, labels=None,"
    " preview=None, **parameters",
    "conceal_video": "frames, masks, *, method='auto'",
    "compress": "image, *, quality=75, scheme='auto', size=None, qp=None, remove=None,"
    f" baseline=False, restart=0, ssdv=None, strip=False, flatten=False, {LIMIT}",
    "decompress": f"data, *, scheme=None, return_mask=False, {LIMIT}",
    "integrations.pillow.register": "*, method='auto'",
    "integrations.pillow.unregister": "",
    "integrations.imageio.Plugin": "request",
    "integrations.imageio.register": "",
    "integrations.imageio.unregister": "",
    "integrations.datasets.load": "source, *, mode='RGB', method='auto', trust_libjpeg=False",
    "channel.loss_mask": "shape, pattern='random', *, rate=0.1, block=8, seed=0, packet=8, burst=4",
    "channel.flip_bits": "data, count=1, *, seed=0, spare=None",
    "channel.zero_stretches": "data, count=1, *, size=512, seed=0, spare=None",
    "channel.drop_packets": "data, rate=0.036, *, size=256, burst=4, seed=0, spare=None",
    "channel.cut_tail": "data, share=0.25, *, spare=None",
    "evaluation.compare": "images, methods=None, *, patterns=('random',), rates=(0.05, 0.1, 0.2),"
    " block=8, seed=0",
    "evaluation.psnr": "original, result, mask=None",
    "evaluation.ssim": "original, result",
    "evaluation.no_reference_score": "channel",
    "report.comparison.comparison_page": "scores",
    "concealment.published.labels.receiver_labels": "image, mask, *, block=8",
    "concealment.published.labels.sender_labels": "image, *, block=8, by='coarseness'",
    "concealment.published.labels.draw_labels": "image, mask, labels, *, block=8",
    "concealment.published.subbands.analyse": "pixels, levels",
    "concealment.published.subbands.synthesise": "bands, levels",
    "concealment.published.subbands.conceal_subbands": "bands, mask, *, levels, code_block=16,"
    " interpolate=True, cross_band=False",
}
WRITING = "-o --output --force --json --max-pixels"
FLAGS = {
    "repair": f"{WRITING} --reference --copy --method --mask-out --report --workers --scheduler"
    " --crop --explain --tidy --lossless --edits",
    "check": "--reference --copy --json --workers --scheduler --max-pixels --explain",
    "conceal": f"{WRITING} --mask --lost-color --invert-mask --method --mask-out --workers",
    "receive": f"{WRITING} --port --sdp --pcap --bind --timeout --method --thorough --mask-out"
    " --rtsp --transport --lossless",
    "serve": "--port --no-browser",
    "methods": "--video --json",
    "damage": f"{WRITING} --pattern --rate --block --packet --mask-out --flip --drop --zero --cut"
    " --drop-tiles --drop-packets --size --spare --burst --seed",
    "compare": "-m --method --pattern --rate --block --seed --frames --report --force --json"
    " --max-pixels",
    "compress": f"{WRITING} --scheme --quality --size --qp --remove --strip --flatten --map-out"
    " --baseline --restart --ssdv",
    "decompress": f"{WRITING} --scheme --mask-out",
}
OUTCOME = "path status format picture findings output mask invented error adjusted"
FINDING = "kind problem action byte rows picture frame time"
FIELDS = {
    "check cut.jpg": OUTCOME,
    "repair cut.jpg": OUTCOME,
    "conceal a.jpg": OUTCOME,
    "methods": "method summary",
    "receive --pcap a.pcap -o a.mjpeg": "path status output frames frames_mended invented"
    " mask frames_fallen_back blocks_invented packets_received packets_lost packets_late"
    " packets_overflowed packets_repeated packets_ignored sender_restarts findings",
    "damage a.jpg -o b.png": "path status output mask lost",
    "compare a.jpg -m fast --pattern random": "path status picture method pattern rate lost psnr"
    " hole_psnr ssim seconds",
    "compress a.jpg -o b.jpg --scheme block-drop": "path status output scheme setting bytes psnr"
    " viewer_psnr plain_bytes plain_psnr",
    "decompress a.jpg -o b.png --scheme plain": "path status output scheme invented",
}

Image.fromarray(data.chelsea()[80:144, 140:220]).save(_file := io.BytesIO(), "JPEG")
INTACT = _file.getvalue()
CUT = INTACT[:-200]


def assert_keeps(function, promise):
    actual = inspect.signature(function).parameters
    promised = inspect.signature(eval(f"lambda {promise}: None")).parameters
    for place, (name, parameter) in enumerate(promised.items()):
        assert (actual[name].kind, actual[name].default) == (parameter.kind, parameter.default)
        assert parameter.kind != parameter.POSITIONAL_OR_KEYWORD or list(actual)[place] == name
    assert all(one.default is not one.empty for one in actual.values() if one.name not in promised)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_keep_their_arguments(name):
    module, _, attribute = f"blockmend.{name}".rpartition(".")
    assert_keeps(getattr(importlib.import_module(module), attribute), FUNCTIONS[name])


def test_results_and_errors_keep_their_attributes():
    result, verdict = blockmend.repair(CUT), blockmend.check(CUT)
    assert (result.image.shape, result.image.dtype) == ((64, 80, 3), "uint8")
    assert (result.mask.shape, result.mask.dtype, result.label) == ((64, 80), bool, "")
    assert (result.adjusted.shape, result.adjusted.dtype) == ((64, 80), bool)
    assert_keeps(result.save, "path, *, force=False")
    for one in (result, verdict):
        assert (one.status, one.format, one.findings[0].kind) == ("damaged", "jpeg", "truncated")
        assert all(hasattr(one.findings[0], name) for name in FINDING.split())
    for source, kind in ((b"words", ValueError), (Path(__file__, "nothing"), OSError)):
        with pytest.raises(blockmend.BlockmendError) as caught:
            blockmend.check(source)
        assert isinstance(caught.value, kind)


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    assert {flag for one in parameters for flag in one.opts} >= set(FLAGS[command].split())


@pytest.mark.parametrize("line", FIELDS)
def test_json_keeps_its_fields(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.jpg").write_bytes(INTACT)
    Path("cut.jpg").write_bytes(CUT)
    rtp_sender.save_capture(Path("a.pcap"), rtp_sender.flat(rtp_sender.send([INTACT])))
    assert run([*line.split(), "--json"]) == line.startswith("check")
    record = json.loads(capsys.readouterr().out.splitlines()[0])
    assert record.keys() >= set(FIELDS[line].split())
    assert all(finding.keys() >= set(FINDING.split()) for finding in record.get("findings", ()))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if not name.endswith("Plugin")])
def test_each_function_has_an_example_that_holds(name, tmp_path, monkeypatch):
    module, _, own = f"blockmend.{name}".rpartition(".")
    function = getattr(importlib.import_module(module), own)
    text = inspect.getdoc(function)
    assert "Examples\n--------\n>>> " in text
    assert "Parameters\n----------" in text or not inspect.signature(function).parameters
    shutil.copytree(Path(__file__).parents[1] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, dict(function.__globals__), name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
