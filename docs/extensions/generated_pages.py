"""The tables of the manual that are read from the code: study keys, processes, exit codes and the shapes of results."""

import json
from importlib.metadata import distribution
from pathlib import Path

from sphinx.util.docutils import SphinxDirective
from tabulate import tabulate

from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.protocols import PROTOCOLS
from aiida_qcpair.plans.workflows import all_workflows, settings_for
from aiida_qcpair.studies.schemas import results_schema, study_schema


def table(headers, rows):
    cells = [[" ".join(str(cell).replace("|", r"\|").split()) for cell in row] for row in rows]
    return tabulate(cells, headers, "github", disable_numparse=True) + "\n\n"


def kind_of(schema):
    """A JSON Schema in a few words."""
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if alternatives := schema.get("anyOf", schema.get("oneOf")):
        return " or ".join(dict.fromkeys(map(kind_of, alternatives)))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{each}`" for each in schema.get("enum") or [schema["const"]])
    inner = schema.get("items") or (schema.get("prefixItems") or [None])[0] or schema.get("additionalProperties")
    if isinstance(inner, dict):
        words = kind_of(inner)
        return f"{'list' if schema['type'] == 'array' else 'mapping'} of {f'({words})' if ' or ' in words else words}"
    return schema.get("unit") or {"string": "text", "object": "mapping"}.get(kind := schema.get("type", "any"), kind)


def defaults_of(workflow, *path):
    """The value under each protocol, or just once where they agree."""
    values = {}
    for protocol in PROTOCOLS:
        value = settings_for(workflow, protocol).to_dict()
        for key in path:
            value = value[key]
        values[protocol] = (
            f"{len(value)} functionals" if path == ("methods",) and len(value) > 3 else f"`{json.dumps(value)}`"
        )
    return values["fast"] if len(set(values.values())) == 1 else "; ".join(f"{x}: {y}" for x, y in values.items())


def study_keys():
    schema, text = study_schema(), "## At the top\n\n"
    rows = []
    for key, described in schema["properties"].items():
        workflows = [each.name for each in all_workflows() if key in each.settings.study_keys()]
        default = defaults_of(workflows[0], key) if workflows and key not in ("geometry", "reference") else ""
        rows.append([f"`{key}`", kind_of(described), ", ".join(workflows), default])
    text += table(["key", "takes", "in the workflows", "default in the first"], rows)
    sections = {"Optimization": "geometry", "FocalPoint": "reference"}
    for name, record in schema["$defs"].items():
        rows = [[f"`{key}`", kind_of(described)] for key, described in record["properties"].items()]
        for row, key in zip(rows, record["properties"], strict=True):
            if name in sections:
                row.append(defaults_of("benchmark", sections[name], key))
            elif name == "JobOptions":
                row.append(f"`{json.dumps(JobOptions().to_dict()[key])}`")
        about = record.get("description", "").partition("\n\n")[0]
        text += f"## {name}\n\n{about}\n\n{table(['key', 'takes', 'default'][: len(rows[0])], rows)}"
    return text


def result_keys():
    text = ""
    for name, shape in results_schema()["$defs"].items():
        rows = [
            [
                f"`{key}`",
                kind_of(each),
                "" if key in shape.get("required", ()) else "optional",
                each.get("description", ""),
            ]
            for key, each in shape["properties"].items()
        ]
        text += f"## {name}\n\n{shape.get('description', '')}\n\n{table(['key', 'holds', '', 'meaning'], rows)}"
    return text


def processes():
    text = ""
    for group in ("aiida.workflows", "aiida.calculations"):
        for entry in distribution("aiida-qcpair").entry_points.select(group=group):
            process = entry.load()
            spec, summary = process.spec(), (process.__doc__ or "").partition("\n\n")[0]
            ports = [
                [f"`{name}`", side, port.help or ""]
                for side, namespace in (("input", spec.inputs), ("output", spec.outputs))
                for name, port in namespace.items()
                if port.help
            ]
            codes = sorted(
                [x.status, f"`{name}`", x.message.replace("{detail}", "…")] for name, x in spec.exit_codes.items()
            )
            text += f"## {entry.name}\n\n{' '.join(summary.split())}\n\n{table(['port', '', 'meaning'], ports)}"
            text += table(["exit code", "name", "message"], [[a, b, c.replace("<", r"\<")] for a, b, c in codes])
    return text


PAGES = {each.__name__: each for each in (study_keys, result_keys, processes)}


class Generated(SphinxDirective):
    required_arguments = 1

    def run(self):
        return self.parse_text_to_nodes(PAGES[self.arguments[0]](), allow_section_headings=True)


def write_schemas(app, error):
    if error is None:
        for name, schema in (("study", study_schema), ("results", results_schema)):
            (Path(app.outdir) / f"{name}.schema.json").write_text(json.dumps(schema(), indent=1), encoding="utf-8")


def setup(app):
    app.add_directive("generated", Generated)
    app.connect("build-finished", write_schemas)
    return {"parallel_read_safe": True}
