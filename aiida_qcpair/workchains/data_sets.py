"""A computed set's way into the provenance graph."""

from aiida import orm
from aiida.engine import calcfunction

from aiida_qcpair.model.record import digest
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.scoring.data_set import DataSet


def data_set_node(data: DataSet) -> orm.Dict:
    """The profile's node with this content; a new one if it has none."""
    content = data.model_dump(mode="json", exclude_defaults=True) | {"format_version": data.format_version}
    label = f"qcpair data set {data.name} {digest(content)}"
    stored = orm.QueryBuilder().append(orm.Dict, filters={"label": label}).first(flat=True)
    return stored or orm.Dict(content, label=label)


@calcfunction
def unpack_data_set(data_set: orm.Dict, settings: orm.Dict) -> dict:
    """The set's `scan`, `reference` and `sweep`, each system's curve, and the `settings` of what is left to compute."""
    data, chosen = DataSet.parse(data_set.get_dict()), Settings.parse(settings.get_dict())
    outputs = {name: orm.Dict(content) for name, content in data.parts(chosen).items()}
    outputs |= {f"curve_{number}": orm.Dict(each.curve.to_dict()) for number, each in enumerate(data.systems, 1)}
    lacking = data.lacking(chosen)
    return outputs | ({"settings": orm.Dict(chosen.replace(methods=lacking).to_dict())} if lacking else {})
