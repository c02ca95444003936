# H2 on a linker's ring in HKUST-1, with settings that are good only for a first look. First cut the site:
#   aiida-qcpair site examples/hkust1.cif --centre C2 --radius 1.4 -o examples/hkust1_site.xyz
workflow: thermo
protocol: fast
systems: [{file: hkust1_site.xyz, fixed: host}]
methods: [PBE-D3(BJ)]
basis: def2-TZVP
geometry: {method: PBE-D3(BJ), basis: def2-SVP, integrals: fitted}
temperatures: [77, 298.15]
