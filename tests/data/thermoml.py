"""Writes ThermoML, for the tests."""

COMPOUNDS = {"ethanol": "C2H6O", "water": "H2O", "propane": "C3H8"}
NUMBERS = {name: k for k, name in enumerate(COMPOUNDS, 1)}
T, P = "Temperature, K", "Pressure, kPa"
P_SAT, T_BOIL = "Vapor or sublimation pressure, kPa", "Boiling temperature at pressure P, K"


def tag(name, *content):
    return f"<{name}>{''.join(map(str, content))}</{name}>"


def _of(compound):
    return tag("RegNum", tag("nOrgNum", NUMBERS[compound])) if compound else ""


def block(compounds, phases, measured, variables, constraints=(), errors=(), head="", form=None):
    """A field is (title, phase, compound, values)."""
    title, phase, compound, values = measured
    group = tag("PropertyGroup", tag("Group", tag("ePropName", title)))
    parts = [tag("Component", _of(name)) for name in compounds]
    parts.append(
        tag(
            "Property",
            tag("nPropNumber", 1),
            tag("Property-MethodID", group, _of(compound)),
            tag("PropPhaseID", tag("ePropPhase", phase)),
            tag("ePresentation", form or "Direct value, X"),
            head,
        )
    )
    parts += [tag("PhaseID", tag("ePhase", own)) for own in phases]
    for title, value in constraints:
        kind = tag("ConstraintID", tag("ConstraintType", tag("e", title)))
        parts.append(tag("Constraint", kind, tag("nConstraintValue", value)))
    for k, (title, phase, compound, _) in enumerate(variables, 1):
        kind = tag("VariableID", tag("VariableType", tag("e", title)), _of(compound))
        where = tag("VarPhaseID", tag("eVarPhase", phase)) if phase else ""
        parts.append(tag("Variable", tag("nVarNumber", k), kind, where))
    for row, value in enumerate(values):
        cells = [
            tag("VariableValue", tag("nVarNumber", k), tag("nVarValue", own[3][row]))
            for k, own in enumerate(variables, 1)
        ]
        cell = tag("nPropNumber", 1), tag("nPropValue", value), *errors[row : row + 1]
        parts.append(tag("NumValues", *cells, tag("PropertyValue", *cell)))
    return tag("PureOrMixtureData", "\n".join(parts))


def report(*blocks):
    compounds = [
        tag("Compound", _of(name), tag("sCommonName", name), tag("sFormulaMolec", formula))
        for name, formula in COMPOUNDS.items()
    ]
    citation = tag("Citation", tag("sAuthor", "Ångström, A.[Anders]"), tag("yrPubYr", 1868))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">\n'
        + "\n".join([citation, *compounds, *blocks])
        + "\n</DataReport>\n"
    )
