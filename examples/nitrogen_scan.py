"""N2 pulled apart: Hartree-Fock beside CASSCF with the six 2p electrons active."""

from pyscf import gto

import gpu_hirsh

print("angstrom  method        sedi   e_int  correlation  promotion")
for distance in (1.1, 1.6, 2.2, 3.0):
    mean_field = gto.M(atom=f"N 0 0 0; N 0 0 {distance}", basis="cc-pvdz", symmetry=True, verbose=0).RHF().run()
    for source in (mean_field, mean_field.CASSCF(6, 6).fix_spin_(ss=0).run()):
        result = gpu_hirsh.analyse(source)
        correlation = 0.0 if result.e_int_correlation is None else result.e_int_correlation[0, 1]
        print(
            f"{distance:8.1f}  {result.settings['method']:12}{result.sedi[0, 1]:6.2f}{result.e_int[0, 1]:8.2f}"
            f"{correlation:13.2f}{result.e_promotion[0]:11.2f}"
        )
