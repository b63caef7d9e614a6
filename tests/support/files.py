"""Wavefunction files for tests: the project's own, IOData's examples, and those written from an SCF."""

from pathlib import Path

import iodata
import numpy as np
from pyscf import scf
from pyscf.tools import molden

from tests.support.molecules import DATA

MADE = DATA / "files"  # from PySCF, some edited to carry another program's quirk
FILES = Path(iodata.__file__).parent / "test" / "data"


def checkpoint(mean_field, folder):
    (path := folder / "scf.chk").unlink(missing_ok=True)
    arrays = mean_field.mo_energy, mean_field.mo_coeff, mean_field.mo_occ
    scf.chkfile.dump_scf(mean_field.mol, str(path), mean_field.e_tot, *arrays)
    return path


def written_by_pyscf(mean_field, folder):
    molden.from_scf(mean_field, str(folder / "pyscf.molden"))
    return folder / "pyscf.molden"


def section(name, values):
    """Of an fchk file."""
    values = np.ravel(values)
    kind = "I" if values.dtype.kind == "i" else "R"
    return f"{name:<43}{kind}   N={len(values):12}\n{' '.join(map(str, values.tolist()))}\n"


def fchk(mean_field, folder, method, *sections):
    """For a closed shell. Matrices over s and p functions keep PySCF's order."""
    mol, data = mean_field.mol, iodata.load_one(str(written_by_pyscf(mean_field, folder)))
    data.atcorenums, data.atnums = (
        mol.atom_charges() * 1.0,
        np.array([iodata.periodic.sym2num[s] for s in mol.elements]),
    )
    data.energy = mean_field.e_tot
    iodata.dump_one(data, str(path := folder / "made.fchk"))
    title, _, rest = path.read_text().split("\n", 2)
    path.write_text(f"{title}\n{'SP':<10}{method:<60}Gen\n{rest}{''.join(sections)}")
    return path


def triangle(name, matrix):
    return section(name, matrix[np.tril_indices(len(matrix))])


def ecp_sections(mol):
    """As Gaussian lays them out."""
    first, last, terms = np.zeros((10, mol.natm), int), np.zeros((10, mol.natm), int), []
    for atom, symbol in enumerate(mol.elements):
        for degree, by_power in mol._ecp.get(symbol, (0, []))[1]:
            first[degree + 1, atom] = len(terms) + 1
            terms += [(power, *row[:2]) for power, rows in enumerate(by_power) for row in rows]
            last[degree + 1, atom] = len(terms)
    cores = [float(mol.atom_nelec_core(atom)) for atom in range(mol.natm)]
    columns = dict(zip(("KFirst", "KLast", "RNFroz", "NLP", "ZLP", "CLP1"), (first, last, cores, *zip(*terms))))
    return [section(f"ECP-{name}", values) for name, values in columns.items()]
