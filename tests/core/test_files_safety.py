"""Damaged, oversized and prying files."""

import contextlib
import io
import json
import os
import resource
import signal
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import helpers
import mimoloop
from mimoloop import InputError, limits

H = np.array(helpers.random_channels(0, 3, [2, 2]))


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def hdf5(fill):
    def save(stream):
        with h5py.File(stream, "w") as file:
            fill(file)

    return saved(save)


def declared_hdf5(shape, **options):
    return hdf5(lambda file: file.create_dataset("H", shape, "c16", **options))


def declared_npy(shape):
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


def zipped(content, method=zipfile.ZIP_DEFLATED, name="H.npy"):
    def save(file):
        with zipfile.ZipFile(file, "w", method) as archive:
            archive.writestr(name, content)

    return saved(save)


def mat(value, **options):
    return saved(lambda file: scipy.io.savemat(file, {"H": value}, **options))


def edited_mat(offset, *words, padding=0):
    """A compressed 2 x 2 matrix: its size is at offset 4, and its shape at 32."""
    plain = mat(np.eye(2))
    element = bytearray(plain[128:])
    struct.pack_into(f"<{len(words)}I", element, offset, *words)
    deflated = zlib.compress(element + bytes(padding))
    return plain[:128] + struct.pack("<II", 15, len(deflated)) + deflated


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (declared_npy((10**9, 2, 2)), {}, "1,000,000,000 users"),
        (zipped(declared_npy((2, 5000, 2))), {}, "5,000 receive antennas"),
        (declared_npy((1000, 1000, 50)), {}, "50,000,000 channel entries"),
        (zipped(declared_npy((10**9, 2, 2))), {"axes": "fnm"}, "unpacks to 64,000,000,000"),
        (zipped(b"\x93NUMPY\2\0\xff\xff\xff\x7f" + bytes(2**25)), {}, "damaged"),
        (zipped(declared_npy((2, 2)), zipfile.ZIP_BZIP2), {}, "not compressed by deflate"),
        (zipped(b"", name="xl/workbook.xml"), {}, "is a spreadsheet: save its sheet as CSV"),
        (declared_hdf5((2, 2, 10**9)), {}, "1,000,000,000 transmit antennas"),
        (declared_hdf5((10**9, 2, 2)), {"axes": "fnm"}, "unpacks to"),
        (declared_hdf5((2, 2), chunks=(2**25, 2), maxshape=(None, 2)), {}, "unpacks to"),
        (edited_mat(32, 10**6, 2), {}, "1,000,000 receive antennas"),
        (edited_mat(4, 2**31), {}, "unpacks to 2,147,483,656"),
        (edited_mat(32, 2, 2, padding=2**25), {}, "unpacks to more than it declares"),
        (b"1,2\n" * 20_000, {}, "20,000 rows, taken as receive antennas"),
        (b"1," * 20_000, {}, "20,000 columns, taken as transmit antennas"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sizes_are_refused_before_the_memory_is_spent(tmp_path, content, options, message):
    (tmp_path / "h").write_bytes(content)
    mimoloop.from_arrays(H)  # imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            mimoloop.load(tmp_path / "h", **options)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_a_pickle_is_never_opened(tmp_path, save):
    class MakesDirectory:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    (tmp_path / "h").write_bytes(saved(lambda file: save(file, np.array([MakesDirectory()]))))
    with pytest.raises(InputError, match="never opened"):
        mimoloop.load(tmp_path / "h")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("kind", ["external", "soft", "group", "storage", "virtual", "cell"])
def test_a_file_cannot_read_another(tmp_path, kind):
    other, raw, path = (str(tmp_path / name) for name in ("other.h5", "other.bin", "h.h5"))
    with h5py.File(other, "w") as file:
        file["H"] = H
    H.tofile(raw)
    storage = {"shape": H.shape, "dtype": H.dtype, "external": [(raw, 0, H.nbytes)]}
    with h5py.File(path, "w") as file:
        if kind == "external":
            file["H"] = h5py.ExternalLink(other, "H")
        elif kind in ("soft", "group"):
            file["outside"] = h5py.ExternalLink(other, "/")
            file["H"] = h5py.SoftLink("/outside/H")
        elif kind == "storage":
            file.create_dataset("H", **storage)
        elif kind == "virtual":
            layout = h5py.VirtualLayout(H.shape, H.dtype)
            layout[:] = h5py.VirtualSource(other, "H", H.shape)
            file.create_virtual_dataset("H", layout)
        else:
            file["H"] = np.array([file.create_dataset("entry", **storage).ref], h5py.ref_dtype)
    name = "outside/H" if kind == "group" else "H"
    with h5py.File(path) as file:  # h5py itself does follow it
        np.testing.assert_array_equal(file[file[name][0] if kind == "cell" else name], H)
    with pytest.raises(InputError, match=r"is not followed|is not opened"):
        mimoloop.load(path, variable=name)


def test_the_child_imports_little():
    script = "import sys, mimoloop.channels.files.isolation; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in modules
    assert not {"numba", "pydantic", "scipy", "h5py"}.intersection(modules)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_child_has_limited_memory(tmp_path):
    content = bytearray(mat(np.eye(2)))
    struct.pack_into("<I", content, 128 + 52, 2**32 - 8)  # the length of its values
    (tmp_path / "h").write_bytes(content)
    with pytest.raises(InputError, match="ran out of memory"):
        mimoloop.load(tmp_path / "h", isolated=True)


def test_the_child_has_limited_time(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "READ_SECONDS", 0.001)
    np.save(tmp_path / "h.npy", H)
    before = psutil.Process().children()
    with pytest.raises(InputError, match=r"took over 0\.001 s"):
        mimoloop.load(tmp_path / "h.npy", isolated=True)
    assert psutil.Process().children() == before


def test_solve_survives_a_crash_of_the_reader(tmp_path):
    (tmp_path / "h.mat").write_bytes(edited_mat(48, 0))  # values of no known type
    done = helpers.command("solve", tmp_path / "h.mat")
    assert done.returncode == 2
    assert done.stderr.startswith("Error: file: is damaged")
    assert "Traceback" not in done.stderr


def fill_with_cell(file):
    file.create_dataset("#refs#/0", data=H[0], compression="gzip")
    file["H"] = np.array([file["#refs#/0"].ref], h5py.ref_dtype)


TEXTS = {
    "csv": b'A title\n,0,1\n0,(1+2j),"-3e-1j"\n\n1,4 - 5i,6\n',
    "semicolons": "re;im\r\n1,5;2\r\n\u22123;4,25\r\n".encode("utf-16"),
    "disp": b" 1.0e-03 *\n Column 1\n 1 + 2i\n 3 - 4i\n Column 2\n 5\n 6\n",
    "json": b'{"H": [{"re": [[1], [2]], "im": [[3], [4]]}, [["1+2j", 3], [4, 5e0]]], "a": null}',
    "network": json.dumps(helpers.explicit([np.eye(2)], noise_power=2)).encode(),
}
OTHERS = {
    "octave": b"# name: H\n# type: complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,4)\n",
    "npy": saved(lambda file: np.save(file, H)),
    "npz": saved(lambda file: np.savez_compressed(file, *H)),
}
NATIVE = {
    "mat": mat({"users": H, "note": "x"}),
    "compressed mat": mat(H, do_compression=True),
    "hdf5": hdf5(lambda file: file.create_dataset("H", data=H, compression="gzip")),
    "hdf5 cell": hdf5(fill_with_cell),
}
PIECES = st.binary(max_size=4) | st.text('0159.,;+-eij()[]{}"# \t\n', max_size=4).map(str.encode)
EDITS = st.lists(st.tuples(st.integers(0, 2**16), PIECES, st.booleans()), min_size=1, max_size=4)


def refusal_of_mutant(path, content, edits):
    content = bytearray(content)
    for position, piece, keeps_length in edits:
        position %= len(content) + 1
        content[position : position + (len(piece) if keeps_length else 1)] = piece
    path.write_bytes(content)
    try:
        assert np.isfinite(mimoloop.load(path).snapshots).all()
    except InputError as error:
        return str(error)
    return ""


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "h"


@pytest.mark.parametrize("kind", TEXTS | OTHERS)
@settings(max_examples=100)
@given(edits=EDITS)
def test_a_mutated_file_is_read_or_refused(scratch, kind, edits):
    content = (TEXTS | OTHERS)[kind]
    assert not refusal_of_mutant(scratch, content, [])
    refusal = refusal_of_mutant(scratch, content, edits)
    assert kind in OTHERS or "cut short (" not in refusal  # that is an error that nobody foresaw


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("kind", NATIVE)
@settings(max_examples=25)
@given(edits=EDITS)
def test_a_mutated_file_of_a_native_reader(scratch, kind, edits):
    """Forked, being quicker than `isolated`, which would turn a signal into a refusal."""
    assert not refusal_of_mutant(scratch, NATIVE[kind], [])
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(2)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            with contextlib.suppress(ValueError):
                resource.setrlimit(
                    resource.RLIMIT_AS, (psutil.Process().memory_info().vms * 2,) * 2
                )
            refusal_of_mutant(scratch, NATIVE[kind], edits)
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) <= 0
