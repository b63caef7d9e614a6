import pytest

from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.readers.frames import read_frames

BODY = "O 0.0 0.0 0.1\nH 0.0 0.75 -0.5\nCl 0.0 -1.5 2.0\n"
CLEAN = f"3\ncafé\n{BODY}"
ATOMS = (("O", (0.0, 0.0, 0.1)), ("H", (0.0, 0.75, -0.5)), ("Cl", (0.0, -1.5, 2.0)))


def read(tmp_path, content):
    path = tmp_path / "input.xyz"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_frames(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(tmp_path, encoding, newline):
    (frame,) = read(tmp_path, CLEAN.replace("\n", newline).encode(encoding))
    assert (frame.title, frame.atoms) == ("café", ATOMS)


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        f"3\n{BODY}",
        f"3\n\n{BODY}",
        f"\n\n 3 \n7\n\n{BODY}\n\n",
        f"3\nH 0 0 0\n{BODY}",
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace(" ", ","),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(".", ","),
        CLEAN.replace(".", ",").replace(" ", ";"),
        CLEAN.lower(),
        CLEAN.upper(),
        CLEAN.replace("O", "8").replace("H", "1").replace("Cl", "17"),
        CLEAN.replace("O", "O1").replace("H", "D"),
        BODY.replace("\n", " 0.3 extra\n"),
        CLEAN.replace("0.75", "7.5D-01").replace("-0.5", "\u22120.5"),
    ],
)
def test_layouts(tmp_path, text):
    assert [frame.atoms for frame in read(tmp_path, text)] == [ATOMS]


def test_frames(tmp_path):
    frames = read(tmp_path, f"{CLEAN}\n3\n\n{BODY}1\n2\nHe 0 0 0\n")
    assert [(frame.title, len(frame.atoms)) for frame in frames] == [("café", 3), ("", 3), ("2", 1)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (" \n", "no atoms"),
        (f"4\nx\n{BODY}", "promises 4"),
        (f"2\nx\n{BODY}", "line 5: more lines"),
        (f"99999999999\nx\n{BODY}", "past the limit"),
        ("0\n\n", "promises 0"),
        ("1\n\nQq 0 0 0", "line 3: unknown element 'Qq'"),
        ("1\n\nH 0 0", "three coordinates"),
        ("1\n\nH 0 0 nan", "not a coordinate"),
        ("1\n\nH 0 0 1e999", "not a coordinate"),
        ("1\n\nH 0 0 __import__('os').getpid()", "not a coordinate"),
        (b"\x7fELF\0\0\1\2" * 20, "not a text file"),
        (f"3\nin bohr\n{BODY}", "bohr"),
        ("O 8.0 0 0 0\nH 1.0 0 0 1", "nuclear charges"),
        (f"3\nProperties=species:S:1:forces:R:3:pos:R:3\n{BODY}", "columns"),
        ("H 0 0 0\n" * 2001, "limit"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"input\.xyz.*{cause}"):
        read(tmp_path, text)
