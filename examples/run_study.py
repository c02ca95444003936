"""Rank two functionals for H2 on Li⁺. AiiDA is set up on the way, if it has to be."""

from pathlib import Path

from aiida_qcpair.studies import run_study

run = run_study(systems=[Path(__file__).with_name("li_h2.xyz")], methods=["PBE", "B3LYP"], protocol="fast", scales=[1])
for entry in run.ranking:
    print(entry["method"], entry["rmse"], "kJ/mol")
