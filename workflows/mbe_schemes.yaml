# Each scheme's error against the full SCF, for a lithium cation among three waters.
workflow: mbe
systems: [complexes/li_water3.xyz]
methods: [B3LYP]
basis: def2-SVP
schemes: [polbe, vacuum, ee, scf_mi, scf]
