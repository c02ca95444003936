from aiida import engine, plugins


def test_beside_another_is_accepted_and_not_shown(code, structure):
    process = plugins.WorkflowFactory("qcpair.single_point")
    overrides = {"methods": ["HF"], "basis": "sto-3g"}
    builder = process.get_builder_from_protocol(code, structure("He", [(0, 0, 0)]), overrides=overrides)
    assert "beside_another" not in [*process.spec().inputs, *dir(builder)]
    assert engine.run_get_node(builder, beside_another=True).node.is_finished_ok
    builder.beside_another = True
    assert engine.run_get_node(builder).node.is_finished_ok
