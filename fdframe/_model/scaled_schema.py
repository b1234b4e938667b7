"""The layout of a scaled problem, by which its terms are named and labelled."""

from dataclasses import replace

from fdframe._core.scaling.scaling import Scaling
from fdframe._core.terms.base import Description
from fdframe._labels.axes import Clock
from fdframe._labels.messages import free_name
from fdframe._labels.schema import ScalarSpec, Schema
from fdframe._labels.spread import Spread


def scaled_schema(schema: Schema, scaling: Scaling, spreads: tuple[Spread, ...] | None, link: str) -> Schema:
    """Return the schema of results on the scale of the link, with the derived predictors after the user's."""
    if scaling.is_plain or spreads is None:
        return schema.on_link_scale(link)
    specs, response = list(schema.predictors), schema.response
    for j in scaling.rescaled:
        specs[j] = replace(specs[j], attrs=_titled(specs[j].attrs, specs[j].name, "scaled {}", scaling.is_logarithmic))
    if scaling.local is not None:
        for word in scaling.local.derived:
            name = free_name(f"{word} of {schema.names[scaling.local.source]}", [spec.name for spec in specs])
            specs.append(ScalarSpec(name, {"long_name": f"log {name}"}, Clock()))
    if scaling.latest is not None and schema.time is not None:
        specs.append(replace(schema.time, name=free_name(str(schema.time.name), [spec.name for spec in specs])))
    attrs = response.attrs
    if schema.exposure is not None and not scaling.trials:
        per = str(schema.exposure.name).replace("{}", "")
        attrs = _titled(attrs, response.name, f"{{}} for each unit of {per}", unitless=True)
    if scaling.local is not None:
        attrs = _titled(attrs, response.name, "{} at a typical size")
    scaled = replace(schema, predictors=tuple(specs), spreads=spreads, response=replace(response, attrs=attrs))
    return scaled.on_link_scale("log" if scaling.is_logarithmic and link == "identity" else link)


def of_users(description: Description, count: int) -> Description:
    """Return the entries for the first so many predictors, which are the user's."""
    return {
        key: (dims, values.take(range(count), dims.index("predictor")) if "predictor" in dims else values)
        for key, (dims, values) in description.items()
    }


def _titled(attrs: dict[str, str], name: object, template: str, unitless: bool = False) -> dict[str, str]:
    title = template.replace("{}", attrs.get("long_name", str(name)), 1)
    return {"long_name": title} | ({"units": attrs["units"]} if "units" in attrs and not unitless else {})
