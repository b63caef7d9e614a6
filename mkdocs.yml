site_name: gpu_hirsh
site_description: Which atoms and bonds does an energy belong to?
theme:
  name: readthedocs
  highlightjs: false # or the pages would fetch it
use_directory_urls: false # so that they can be read from the disk
hooks: [docs/generated_pages.py]
exclude_docs: |
  *.py
  __pycache__/
markdown_extensions:
  - toc: { permalink: true }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - Reading a result: reading-a-result.md
      - The water dimer: hydrogen-bond.md
      - A ligand in a protein: ligands.md
  - How to:
      - Choose a route: routes.md
      - Give a structure: structures.md
      - Steer the SCF: scf.md
      - Read another program's wavefunction: files.md
      - Group, compare and draw: analysis.md
      - Explain a binding: binding.md
      - Follow a path: paths.md
      - Add correlation: correlation.md
      - Choose the atoms: weights.md
      - Compare with AIMAll: qtaim.md
      - Get multipoles and spins: properties.md
      - Run a batch: batches.md
      - Make a data set: data-sets.md
      - Use a GPU: gpu.md
      - Upgrade: upgrading.md
      - Contribute: contributing.md
  - Reference:
      - Glossary: glossary.md
      - Keywords and fields: interface.md
      - Python: python.md
      - The command: command.md
      - Time and memory: performance.md
  - Method:
      - Equations: method.md
      - Validation: validation.md
      - The paper's tables: paper-tables.md
