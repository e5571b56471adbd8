"""Archives and R's files give a table or one of our errors, and cannot grow without bound."""

import bz2
import contextlib
import gzip
import io
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest

import bootadj as ba
from bootadj import DataError, LimitError, limits
from bootadj.files.stored.r_objects import parse
from tests.files.reading import read
from tests.files.test_r_files import frame, pairs, saved, string, vector, words

CSV = b"g,y\na,1\nb,2\n"
ONE = vector("double", [2.5])


def tar(mode="w", **members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as archive:
        folder = tarfile.TarInfo("study")
        folder.type = tarfile.DIRTYPE
        archive.addfile(folder)
        for name, content in members.items():
            entry = tarfile.TarInfo(f"study/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table", content)
    return buffer.getvalue()


def recipe(name, state, attributes="254"):
    return f"238 2 1 {string(name)} 254 {state} {attributes}"


def sequence(n):
    return recipe("compact_intseq", vector("double", [n, 1, 1]))


def spelt(numbers):
    return recipe("deferred_string", f"2 {numbers} {vector('integer', [0])}")


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_a_tar_archive_with_one_table(mode, tmp_path):
    (path := tmp_path / "study").write_bytes(tar(mode, **{"._t.csv": b"\0\5", "t.csv": CSV}))
    assert ba.read_table(path).equals(read(CSV))


def test_a_compressed_r_file_in_an_archive():
    inner = gzip.compress(saved(frame(1, y=ONE)).encode())
    for content in (tar("w:gz", t=inner), zipped(inner)):
        assert read(content).y[0] == 2.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tar(a=CSV, b=CSV), "several files: 'study/a', 'study/b'"),
        (tar(), "no files"),
        (tar(a=CSV * 200)[:1500], "cut short"),
        (zipped(zipped(zipped(zipped(CSV)))), "archives stand inside archives"),
    ],
    ids=range(4),
)
def test_archives_that_are_refused(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_expansion_is_bounded_above_a_free_size(pack, monkeypatch):
    content = pack(b"y\n" + b"1\n" * 400_000)
    monkeypatch.setattr(limits, "FILE_ANY_EXPANSION", 1000)
    with pytest.raises(LimitError, match=r"bytes unpacked.*unpack it first"):
        read(content)
    assert len(read(pack(b"y\n" + b"".join(b"%d\n" % i for i in range(5000))))) == 5000


def test_what_unpacks_past_the_limit_is_not_held(monkeypatch):
    content = gzip.compress(bytes(10**7), 1) * 30
    monkeypatch.setattr(limits, "FILE_ANY_EXPANSION", 10**6)
    monkeypatch.setattr(limits, "FILE_BYTES", 250 * 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="size in bytes"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


def nested(depth):
    return frame(1, x=nested(depth - 1) if depth else ONE)


TOO_LARGE = {
    "file's objects": "19 30000000 254",
    "file's strings": "16 2000000000",
    "file's levels of nesting": "19 1 " * 50_001 + "254",
    "frame's levels of nesting would be 61": nested(60),
    "frame's levels of nesting would be 3,001": frame(1, x="19 1 " * 3000 + ONE),
    "columns": frame(0, m=vector("double", [], dim=vector("integer", [0, 10**9, 10**9]))),
    "dimensions": frame(1, m=vector("double", [1], dim=sequence(10**9))),
    "sequences and lists would be 12,000,000": frame(
        4 * 10**6, **dict.fromkeys("abc", sequence(4 * 10**6))
    ),
    "sequences": frame(10**9, s=spelt(sequence(10**9))),
    "values in": frame(1, f=vector("integer", [1], levels=sequence(10**9))),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_an_r_file_past_a_limit(what):
    with pytest.raises(LimitError, match=f"{what}.*saveRDS"):
        read(saved(TOO_LARGE[what]))


def test_objects_are_counted_across_lists_but_not_in_a_running_r(monkeypatch):
    content = saved(vector("list", [vector("list", ["254"] * 20)] * 20)).encode()
    monkeypatch.setattr(limits, "R_OBJECTS", 100)
    with pytest.raises(LimitError, match="objects"):
        parse(content)
    assert len(parse(content, bounded=False)[0].values) == 20


def test_what_is_passed_over_is_not_expanded():
    members = {"long": sequence(10**9), "deep": "19 1 " * 3000 + ONE, "d": frame(1, y=ONE)}
    assert read(saved(pairs(members), "RDA3\n")).y[0] == 2.5


def _seeds():
    two, names = vector("double", [1, 2]), vector("list", ["254", words("a", "b")])
    labelled = {"labels": vector("double", [1, 2], names=words("no", "yes"))}
    table = frame(
        2,
        i=sequence(2),
        s=spelt(two),
        w=recipe("wrap_real", vector("list", [two, vector("integer", [1, 1])])),
        g=vector("integer", [2, "NA"], levels=words("x", "y"), class_=words("factor")),
        q=vector("double", [1, 2], class_=words("haven_labelled"), **labelled),
        at=vector("double", [0, 9], class_=words("POSIXct"), tzone=words("Asia/Tokyo")),
        day=vector("integer", [0, 9], class_=words("Date")),
        clock=vector("list", [two] * 9, class_=words("POSIXlt")),
        m=vector("double", [5, 7, 1, 0], dim=vector("integer", [2, 2]), dimnames=names),
        cells=vector("list", [words("a", None), "254"]),
        inner=frame(2, ok=vector("logical", [1, "NA"])),
    )
    closure = f"1027 4 0 253 254 254 254 254 6 1 {string('f')} 254"
    return [saved(table), saved(pairs({"f": closure, "d": table}), "RDA3\n")]


def _binary():
    def whole(*values):
        return struct.pack(f">{len(values)}i", *values)

    def texts(*values):
        return b"".join(whole(262153, len(value)) + value for value in values)

    return b"".join(
        [
            b"X\n" + whole(2, 262658, 131840, 787, 2, 13, 2, 7, 8, 16, 2) + texts(b"abcd", b"efgh"),
            whole(1026, 1) + texts(b"names") + whole(16, 2) + texts(b"n", b"g"),
            whole(1026, 1) + texts(b"class") + whole(16, 1) + texts(b"data.frame"),
            whole(1026, 1) + texts(b"row.names") + whole(13, 2, -(2**31), -2, 254),
        ]
    )


EDGES = [-1, 0, 1, 2, 4, 13, 14, 16, 19, 21, 24, 238, 254, 255, 531, 1026, 2**31 - 1, -(2**31)]
SEEDS = [*(text.encode() for text in _seeds()), _binary()]


def mutated(content, rng):
    """With a few words of a text file, or a few bytes, replaced, removed or repeated."""
    is_text = b"\0" not in content
    parts = content.splitlines(True) if is_text else [bytes([byte]) for byte in content]
    for _ in range(rng.integers(1, 4)):
        i, j = rng.integers(2, len(parts), 2)
        edge, span = EDGES[rng.integers(len(EDGES))], 1 if is_text else 4
        word = b"%d\n" % edge if is_text else struct.pack(">i", edge)
        parts[i : i + span] = [[word], [word], [], parts[j : j + span], parts[j : j + 9]][j % 5]
    return b"".join(parts)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bootadj.DataWarning")
@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_a_mutated_r_file_gives_a_table_or_our_error(seed):
    assert len(read(SEEDS[seed])) == 2
    rng = np.random.default_rng(seed)
    for _ in range(400):
        with contextlib.suppress(ba.BootadjError):
            read(mutated(SEEDS[seed], rng))


def test_a_column_must_have_the_frames_rows():
    with pytest.raises(DataError, match="'y' has a length of 1 in a data frame of 1,000 rows"):
        read(saved(frame(1000, y=ONE)))


def test_an_unused_attribute_does_not_count():
    column = vector("double", [2.5], tree="19 1 " * 80 + ONE, long=sequence(10**9))
    assert read(saved(frame(1, y=column))).y[0] == 2.5
