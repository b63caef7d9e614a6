"""A structure written in each format that is read."""

import io
from dataclasses import dataclass

import ase
import ase.io
import gemmi
import numpy as np

from gpu_hirsh.inputs.structures.connectivity import bonded
from gpu_hirsh.support.units import BOHR


@dataclass
class Structure:
    symbols: list
    places: np.ndarray
    charge: int = 0
    spin: int = 0

    def rows(self, layout, scale=1):
        atoms = enumerate(zip(self.symbols, self.places / scale), 1)
        return "".join(layout.format(n=n, s=s, x=x, y=y, z=z) + "\n" for n, (s, (x, y, z)) in atoms)

    @property
    def bonds(self):
        return np.argwhere(np.triu(bonded(self.symbols, self.places), 1)) + 1


PLAIN = "{s} {x:.8f} {y:.8f} {z:.8f}"


def xyz(s):
    return f"{len(s.symbols)}\ncharge={s.charge} multiplicity={s.spin + 1}\n{s.rows(PLAIN)}"


def bare_state(s):
    return f"{len(s.symbols)}\n{s.charge} {s.spin + 1}\n{s.rows(PLAIN)}"


def atoms_object(s):
    return ase.Atoms(s.symbols, s.places, info={"charge": s.charge, "spin": s.spin + 1})


def extended_xyz(s):
    atoms, text = atoms_object(s), io.StringIO()
    atoms.arrays["forces"] = -s.places
    ase.io.write(text, atoms, format="extxyz")
    return text.getvalue()


def pdb(s):
    layout = "HETATM{n:5d} {s:>2}   LIG A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00          {s:>2}"
    return f"REMARK charge={s.charge} multiplicity={s.spin + 1}\n{s.rows(layout)}END\n"


def mmcif(s):
    structure = gemmi.read_pdb_string(pdb(s))
    structure[0][0][0][0].charge = s.charge
    structure.setup_entities()
    return structure.make_mmcif_document().as_string()


def _data_items(s):
    return f"M  END\n> <MULTIPLICITY>\n{s.spin + 1}\n\n$$$$\n"


def sdf(s):
    head = f"title\n  written          3D\n\n{len(s.symbols):3d}{len(s.bonds):3d}  0  0  0  0  0  0  0  0999 V2000\n"
    atoms = s.rows("{x:10.4f}{y:10.4f}{z:10.4f} {s:<3} 0  0  0  0  0  0  0  0  0  0  0  0")
    bonds = "".join(f"{a:3d}{b:3d}  1  0\n" for a, b in s.bonds)
    return f"{head}{atoms}{bonds}M  CHG  1   1{s.charge:4d}\n{_data_items(s)}"


def sdf_3000(s):
    atoms = s.rows("{n} {s} {x:.6f} {y:.6f} {z:.6f} 0").splitlines()
    bonds = [f"{n} 1 {a} {b}" for n, (a, b) in enumerate(s.bonds, 1)]
    lines = ["BEGIN CTAB", f"COUNTS {len(atoms)} {len(bonds)} 0 0 0", "BEGIN ATOM", f"{atoms[0]} CHG={s.charge}"]
    lines += [*atoms[1:], "END ATOM", "BEGIN BOND", *bonds, "END BOND", "END CTAB"]
    table = "".join(f"M  V30 {line}\n" for line in lines)
    return f"title\n\n\n  0  0  0  0  0  0  0  0  0  0999 V3000\n{table}{_data_items(s)}"


def mol2(s):
    atoms = s.rows("{n} {s}{n} {x:.4f} {y:.4f} {z:.4f} {s} 1 LIG1 " + f"{s.charge / len(s.symbols):.4f}")
    bonds = "".join(f"{n} {a} {b} 1\n" for n, (a, b) in enumerate(s.bonds, 1))
    head = f"multiplicity={s.spin + 1}\n{len(s.symbols)} {len(s.bonds)}\nSMALL\nUSER_CHARGES\n"
    return f"@<TRIPOS>MOLECULE\n{head}\n@<TRIPOS>ATOM\n{atoms}@<TRIPOS>BOND\n{bonds}"


def gaussian(s):
    return f"%chk=a.chk\n#p hf/sto-3g\n\ntitle\n\n{s.charge} {s.spin + 1}\n{s.rows(PLAIN)}\n"


def orca(s):
    return f"! HF STO-3G Bohrs\n%pal nprocs 2 end\n* xyz {s.charge} {s.spin + 1}\n{s.rows(PLAIN, BOHR)}*\n"


def turbomole(s):
    rows = s.rows("{x:.10f} {y:.10f} {z:.10f} {s}", BOHR).lower()
    return f"$coord\n{rows}$eht charge={s.charge} unpaired={s.spin}\n$end\n"


WRITERS = (xyz, bare_state, extended_xyz, pdb, mmcif, sdf, sdf_3000, mol2, gaussian, orca, turbomole)
