"""Writes a model's right-hand side and its exact Jacobian as C and as Rust, and its declaration, from the same expressions.

A file of models is a JSON list of objects with these keys:

    name        an identifier
    states      their names
    initial     their values at t = 0
    parameters  an object of names and values
    wrt         the names of those that are fitted
    lets        pairs of a name and an expression, each of which may use those before it
    rhs         an expression for each state
    t_end

Expressions are Python's, in those names and `t`, with sin, cos, exp, ln, sqrt and `a if condition else b`.
"""

import ast
import json
import operator
from collections.abc import Callable, Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

Expression = Any
OUTPUTS = 20
TIME = sympy.Symbol("t")
FUNCTIONS = {"sin": sympy.sin, "cos": sympy.cos, "exp": sympy.exp, "ln": sympy.log, "sqrt": sympy.sqrt}
OPERATORS: dict[type, Callable[..., Expression]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
}
SIGNS: dict[type, str] = {ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
# The most states of a model that is also declared by the macro.
MAX_DECLARED = 40
RUST_FUNCTIONS = """
fn choose(condition: bool, a: f64, b: f64) -> f64 { if condition { a } else { b } }
fn pow(x: f64, y: f64) -> f64 { x.powf(y) }
fn log(x: f64) -> f64 { x.ln() }
""" + "".join(f"fn {name}(x: f64) -> f64 {{ x.{name}() }}\n" for name in ["sin", "cos", "exp"])


def read(node: ast.expr, names: dict[str, Expression]) -> Expression:
    match node:
        case ast.Constant(value=int() | float() as value):
            return sympy.Integer(value) if value == int(value) else sympy.Float(value)
        case ast.Name(id=name):
            return names[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return OPERATORS[type(sign)](read(operand, names))
        case ast.BinOp(left=left, op=sign, right=right) | ast.Compare(left=left, ops=[sign], comparators=[right]):
            return OPERATORS[type(sign)](read(left, names), read(right, names))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return FUNCTIONS[name](read(argument, names))
        case ast.IfExp(test=test, body=body, orelse=other):
            return sympy.Piecewise((read(body, names), read(test, names)), (read(other, names), True))
    raise ValueError(f"cannot read `{ast.unparse(node)}`")


class Printer(StrPrinter):  # type: ignore[misc]
    """What it prints means the same in C and in Rust."""

    def _print_Integer(self, number: Expression) -> str:
        return repr(float(number))

    _print_Float = _print_Rational = _print_Zero = _print_Integer

    def _print_Pow(self, power: Expression, rational: bool = False) -> str:
        base, exponent = self.doprint(power.base), power.exp
        if exponent.is_Integer and 0 < abs(exponent) <= 4:
            product = "*".join([f"({base})"] * abs(exponent))
            return f"({product})" if exponent > 0 else f"(1.0/({product}))"
        return f"pow({base}, {self.doprint(exponent)})"

    def _print_Piecewise(self, pieces: Expression) -> str:
        text = str(self.doprint(pieces.args[-1].expr))
        for value, condition in pieces.args[-2::-1]:
            text = f"choose({self.doprint(condition)}, {self.doprint(value)}, {text})"
        return text


def statements(expressions: list[Expression]) -> str:
    """They write `out`, and declare what is shared with `let`."""
    shared, results = sympy.cse(expressions, order="none")
    show = Printer({"order": "none"}).doprint
    lines = [f"let {name} = {show(value)};" for name, value in shared]
    return "\n".join(lines + [f"out[{k}] = {show(result)};" for k, result in enumerate(results)])


def declared(node: ast.expr) -> str:
    """An expression in the grammar of `model!`."""
    match node:
        case ast.UnaryOp(operand=operand):
            return f"(-{declared(operand)})"
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return f"{declared(left)} + {declared(right)}"
        case ast.BinOp(left=left, op=sign, right=right) | ast.Compare(left=left, ops=[sign], comparators=[right]):
            return f"({declared(left)}) {SIGNS[type(sign)]} ({declared(right)})"
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return f"{name}({declared(argument)})"
        case ast.IfExp(test=test, body=body, orelse=other):
            return f"if {declared(test)} {{ {declared(body)} }} else {{ {declared(other)} }}"
    return ast.unparse(node)


def listed(values: Iterable[object]) -> str:
    return ", ".join(map(repr, values))


class Model:
    def __init__(self, row: dict[str, Any]) -> None:
        self.name: str = row["name"]
        self.initial = [float(value) for value in row["initial"]]
        self.parameters = [float(value) for value in row["parameters"].values()]
        self.end = float(row["t_end"])
        self.outputs = [self.end * (k / OUTPUTS) for k in range(1, OUTPUTS + 1)]
        states = [sympy.Symbol(f"u[{k}]") for k in range(len(self.initial))]
        parameters = [sympy.Symbol(f"p[{k}]") for k in range(len(self.parameters))]
        names = {"t": TIME, **dict(zip(row["states"], states)), **dict(zip(row["parameters"], parameters))}
        for name, text in row["lets"]:
            names[name] = read(ast.parse(text, mode="eval").body, names)
        f = [read(ast.parse(text, mode="eval").body, names) for text in row["rhs"]]

        formulas = [*((f"let {name}", text) for name, text in row["lets"]), *((f"der({name})", text) for name, text in zip(row["states"], row["rhs"]))]
        self.text = "".join([
            *(f"param {name} = {value!r};\n" for name, value in zip(row["parameters"], self.parameters)),
            *(f"state {name} = {value!r};\n" for name, value in zip(row["states"], self.initial)),
            *(f"{left} = {declared(ast.parse(text, mode='eval').body)};\n" for left, text in formulas),
        ])

        conditions = set().union(*(equation.atoms(sympy.core.relational.Relational) for equation in f))
        gaps = [(condition.lhs - condition.rhs).subs(zip(parameters, self.parameters)) for condition in conditions]
        roots = {float(-gap.subs(TIME, 0) / gap.diff(TIME)) for gap in gaps if gap.free_symbols == {TIME} and gap.diff(TIME).is_number}
        self.discontinuities = sorted(root for root in roots if 0 < root < self.end)

        # Column by column, with the whole diagonal, as CVODE wants it.
        used = [equation.free_symbols for equation in f]
        self.places = [(i, j) for j, state in enumerate(states) for i in range(len(f)) if i == j or state in used[i]]
        self.f, self.jacobian = statements(f), statements([f[i].diff(states[j]) for i, j in self.places])

        # The derivatives by the fitted parameters, each times its parameter.
        self.fitted: list[str] = row["wrt"]
        self.sources = [(i, k) for i in range(len(f)) for k, name in enumerate(self.fitted) if names[name] in used[i]]
        self.forcing = statements([names[self.fitted[k]] * f[i].diff(names[self.fitted[k]]) for i, k in self.sources])

    def as_c(self) -> str:
        """The header that the programs in `sundials` include."""
        size = len(self.initial)
        starts = [sum(j < column for _, j in self.places) for column in range(size + 1)]
        signature = "(double t, const double *restrict u, const double *restrict p, double *restrict out)"
        return f"""
enum {{ STATES = {size}, ENTRIES = {len(self.places)}, OUTPUTS = {OUTPUTS}, FITTED = {len(self.fitted)}, SOURCES = {len(self.sources)} }};
int source_rows[] = {{{listed(i for i, _ in self.sources)}}}, source_columns[] = {{{listed(k for _, k in self.sources)}}};
double start[] = {{{listed(self.initial)}}}, parameters[] = {{{listed([*self.parameters, 0])}}};
double outputs[] = {{{listed(self.outputs)}}}, stops[] = {{{listed([*self.discontinuities, self.end])}}};
sunindextype starts[] = {{{listed(starts)}}}, rows[] = {{{listed(i for i, _ in self.places)}}};
#define let double
#define choose(condition, a, b) ((condition) ? (a) : (b))
static void f{signature} {{\n{self.f}\n}}
static void jacobian{signature} {{\n{self.jacobian}\n}}
static inline void forcing{signature} {{\n{self.forcing}\n}}
"""

    def as_rust(self) -> str:
        """A `Model` of `src/models.rs`."""

        def function(body: str, results: int) -> str:
            # One check of each length spares those of the elements.
            return f"|t, u, p, out| {{ let (u, p, out) = (&u[..{len(self.initial)}], &p[..{len(self.parameters)}], &mut out[..{results}]);\n{body}\n}}"

        block = f"Some(|model, settings| {{ models::model! {{ struct Declared {{\n{self.text}}} }} model.solve_declared(&Declared::default(), settings) }})"
        return f"""Model {{
text: "{self.text}", fitted: &{json.dumps(self.fitted)}, by_macro: {block if len(self.initial) <= MAX_DECLARED else None},
name: "{self.name}", initial: &[{listed(self.initial)}], parameters: &[{listed(self.parameters)}],
outputs: &[{listed(self.outputs)}], discontinuities: &[{listed(self.discontinuities)}], places: &[{listed(self.places)}],
f: {function(self.f, len(self.initial))},
jacobian: {function(self.jacobian, len(self.places))},
}}"""


def rust_program(models: list[Model]) -> str:
    table = ",\n".join(model.as_rust() for model in models)
    return f"""use simi_comparison::models::{{self, Model}};
{RUST_FUNCTIONS}
fn main() -> Result<(), Box<dyn std::error::Error>> {{ models::main(&[{table}]) }}
"""
