//! Reading a formula into the graph, by recursive descent.

use super::lexer::{Class, PERIODIC, Token};
use super::mistake::Mistake;
use super::names::{Meaning, Names, reserved};
use crate::spelling::suggestion;
use simi_symbolic::{Binary, Graph, Id, Kind, Node, Unary};
use std::collections::HashMap;
use std::ops::Range;

/// The brackets, signs and powers that may enclose one another. It bounds the depth of the recursion.
const MAX_NESTING: usize = 200;
/// The kinks at which one comparison is split, which bounds its size.
const MAX_SPLITS: usize = 16;
/// The infix operators, from the loosest to the tightest but for the power.
const LEVELS: [&[&str]; 5] =
    [&["||"], &["&&"], &["<", "<=", ">", ">=", "==", "!="], &["+", "-"], &["*", "/"]];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Type {
    Number,
    Condition,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Value {
    id: Id,
    kind: Type,
}

fn number(id: Id) -> Value {
    Value { id, kind: Type::Number }
}

pub(super) struct Reader<'t, 'a> {
    tokens: &'t [Token<'a>],
    pub names: &'t Names<'a>,
    pub graph: Graph,
    /// The value of each `let` that has been read.
    pub lets: Vec<Option<Value>>,
    /// The token of each comparison and call.
    pub origins: HashMap<Id, Token<'a>>,
    /// The tokens that are left of the formula.
    rest: Range<usize>,
    depth: usize,
}

impl<'t, 'a> Reader<'t, 'a> {
    pub fn new(tokens: &'t [Token<'a>], names: &'t Names<'a>, lets: usize) -> Self {
        Self {
            tokens,
            names,
            graph: Graph::default(),
            lets: vec![None; lets],
            origins: HashMap::new(),
            rest: 0..0,
            depth: 0,
        }
    }

    /// Reads all of these tokens by `rule`.
    pub fn whole<T>(
        &mut self,
        tokens: Range<usize>,
        rule: impl FnOnce(&mut Self) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        self.rest = tokens;
        let value = rule(self)?;
        if self.rest.is_empty() { Ok(value) } else { Err(self.after_formula("an operator or `;`")) }
    }

    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.rest.start]
    }

    pub fn next(&mut self) -> Token<'a> {
        self.tokens[self.rest.next().unwrap_or(self.rest.end)]
    }

    pub fn eat(&mut self, text: &str) -> bool {
        !self.rest.is_empty() && self.peek().is(text) && self.rest.next().is_some()
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Mistake> {
        if self.eat(text) { Ok(()) } else { Err(self.after_formula(&format!("`{text}`"))) }
    }

    fn after_formula(&self, wanted: &str) -> Mistake {
        let (found, last) = (self.peek(), self.tokens[self.rest.start.saturating_sub(1)]);
        let mut mistake = found.unexpected(wanted);
        if found.line > last.line {
            mistake.message += "\nhelp: end each statement with `;`";
        } else if matches!(found.text, "and" | "or" | "then") {
            mistake.message +=
                "\nhelp: write `if a < b && c < d { x } else { y }`, and `||` for either";
        } else if (matches!(found.class, Class::Name | Class::Number) || found.is("("))
            && wanted != "`else`"
        {
            mistake.message += "\nhelp: write a product with `*`";
        }
        mistake
    }

    /// A formula of this type.
    pub fn typed(&mut self, wanted: Type) -> Result<Id, Mistake> {
        let (first, value) = (self.rest.start, self.formula()?);
        self.demand(wanted, value, first)
    }

    /// The bytes of the tokens from `first` to the last that was read.
    pub fn span_from(&self, first: usize) -> Range<usize> {
        self.tokens[first].start
            ..self.tokens[self.rest.start.saturating_sub(1).max(first)].span().end
    }

    pub fn place(&self) -> usize {
        self.rest.start
    }

    fn demand(&self, wanted: Type, value: Value, first: usize) -> Result<Id, Mistake> {
        let message = match wanted {
            _ if value.kind == wanted => return Ok(value.id),
            Type::Number => {
                "expected a number, found a condition\nhelp: join two comparisons by `&&`, and make a number by `if a < b { 1 } else { 0 }`"
            }
            Type::Condition => "expected a condition, such as `a < b`, found a number",
        };
        Err(Mistake::new(self.span_from(first), message))
    }

    pub fn formula(&mut self) -> Result<Value, Mistake> {
        self.infix(0)
    }

    /// Operands joined by operators of this level, or of tighter ones.
    fn infix(&mut self, least: usize) -> Result<Value, Mistake> {
        let (first, mut left) = (self.place(), self.signed()?);
        let level_of =
            |token: Token<'_>| LEVELS.iter().position(|level| level.contains(&token.text));
        while let Some(level) =
            level_of(self.peek()).filter(|&level| level >= least && !self.rest.is_empty())
        {
            let operands = if level < 2 { Type::Condition } else { Type::Number };
            let (a, operator) = (self.demand(operands, left, first)?, self.next());
            let (second, right) = (self.place(), self.infix(level + 1)?);
            let id = self.combine(a, operator, self.demand(operands, right, second)?)?;
            left = Value { id, kind: if level <= 2 { Type::Condition } else { Type::Number } };
        }
        Ok(left)
    }

    fn combine(&mut self, a: Id, operator: Token<'a>, b: Id) -> Result<Id, Mistake> {
        match operator.text {
            "<" | ">=" => Ok(self.compare([a, b], operator, &mut { MAX_SPLITS })),
            ">" | "<=" => Ok(self.compare([b, a], operator, &mut { MAX_SPLITS })),
            "==" | "!=" => {
                let [below, above] =
                    [(a, b), (b, a)].map(|(a, b)| self.graph.binary(Binary::Less, a, b));
                if !self.graph.is_constant(below) {
                    return Err(operator.mistake("only parameters can be tested for equality, which a run would step over\nhelp: compare by `<` or `>`, or act at a time by `at`"));
                }
                let differ = self.graph.binary(Binary::Or, below, above);
                Ok(if operator.is("==") { self.graph.unary(Unary::Not, differ) } else { differ })
            }
            text => {
                let operations = [
                    ("+", Binary::Add),
                    ("-", Binary::Sub),
                    ("*", Binary::Mul),
                    ("/", Binary::Div),
                    ("&&", Binary::And),
                ];
                let operation = operations
                    .iter()
                    .find(|known| known.0 == text)
                    .map_or(Binary::Or, |known| known.1);
                Ok(self.graph.binary(operation, a, b))
            }
        }
    }

    /// The truth of `a < b`, or its opposite if the `operator` admits equality.
    ///
    /// A side that is an `abs`, `min` or `max` of the state is split into a comparison for each branch. Samples of it would give no sign
    /// of a narrow window such as `abs(x - 5) < 0.1`.
    fn compare(&mut self, sides: [Id; 2], operator: Token<'a>, splits: &mut usize) -> Id {
        let is_negated = operator.text.ends_with('=');
        for k in 0..2 {
            let (branches, is_max) = match self.graph.node(sides[k]) {
                _ if *splits == 0 || !self.graph.has(sides[k], &[Kind::State, Kind::Explicit]) => {
                    continue;
                }
                Node::Unary(Unary::Abs, x) => ([x, self.graph.neg(x)], true),
                Node::Binary(pick @ (Binary::Min | Binary::Max), a, b) => {
                    ([a, b], pick == Binary::Max)
                }
                _ => continue,
            };
            *splits -= 1;
            let [first, second] = branches.map(|branch| {
                self.compare(
                    if k == 0 { [branch, sides[1]] } else { [sides[0], branch] },
                    operator,
                    splits,
                )
            });
            return self.graph.binary(
                if (is_max == (k == 0)) != is_negated { Binary::And } else { Binary::Or },
                first,
                second,
            );
        }
        let truth = self.graph.binary(Binary::Less, sides[0], sides[1]);
        self.origins.entry(truth).or_insert(operator);
        if is_negated { self.graph.unary(Unary::Not, truth) } else { truth }
    }

    /// A power with any signs before it. Every recursion passes through here.
    fn signed(&mut self) -> Result<Value, Mistake> {
        if self.depth == MAX_NESTING {
            return Err(self.peek().mistake(format_args!("a formula may be nested at most {MAX_NESTING} deep\nhelp: name a part of it by `let`")));
        }
        self.depth += 1;
        let is_negated = self.eat("-");
        let value = if is_negated || self.eat("+") {
            let id = self.signed_number()?;
            number(if is_negated { self.graph.neg(id) } else { id })
        } else {
            let (first, base) = (self.place(), self.atom()?);
            if self.eat("^") || self.eat("**") {
                let (base, exponent) =
                    (self.demand(Type::Number, base, first)?, self.signed_number()?);
                number(self.graph.binary(Binary::Pow, base, exponent))
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(value)
    }

    fn signed_number(&mut self) -> Result<Id, Mistake> {
        let (first, value) = (self.place(), self.signed()?);
        self.demand(Type::Number, value, first)
    }

    fn atom(&mut self) -> Result<Value, Mistake> {
        let (is_within, token) = (!self.rest.is_empty(), self.next());
        match (token.class, token.text) {
            _ if !is_within => Err(token.unexpected("a formula")),
            (Class::Number, _) => Ok(number(self.graph.number(literal(token)?))),
            (_, "(") => self.formula().and_then(|value| self.expect(")").map(|()| value)),
            (_, "if") => self.choice().map(number),
            (Class::Name, _) if self.eat("(") => {
                let id = self.call(token)?;
                self.origins.entry(id).or_insert(token);
                self.expect(")").map(|()| number(id))
            }
            (Class::Name, _) => self.name(token),
            _ => Err(token.unexpected("a formula")),
        }
    }

    fn name(&mut self, name: Token<'a>) -> Result<Value, Mistake> {
        let meaning = self.names.get(name.text);
        if self.peek().is_prime() && self.eat(self.peek().text) {
            return self.slope(name).map(number);
        }
        // Leibniz's `dx/dt`, unless those are names of the model.
        let is_leibniz = meaning.is_none()
            && self.rest.len() >= 2
            && self.peek().is("/")
            && self.tokens[self.place() + 1].is("dt");
        if let Some(state) =
            name.text.strip_prefix('d').filter(|state| is_leibniz && !state.is_empty())
        {
            self.rest.start += 2;
            return self.slope(Token { text: state, start: name.start + 1, ..name }).map(number);
        }
        Ok(number(match (name.text, meaning) {
            ("t", _) => self.graph.variable(Kind::Time, 0),
            ("pi" | "π", None) => self.graph.number(std::f64::consts::PI),
            _ if reserved(name.text).is_some() => return Err(name.unexpected("a formula")),
            _ => match self.names.resolve(name)? {
                Meaning::Parameter(index) => self.graph.variable(Kind::Parameter, index),
                Meaning::State(index) => self.graph.variable(Kind::State, index),
                Meaning::Let(index) => {
                    return self.lets[index].ok_or_else(|| name.unexpected("a formula"));
                }
            },
        }))
    }

    fn slope(&mut self, name: Token<'a>) -> Result<Id, Mistake> {
        let index = self.names.state(name, "have a derivative")?;
        if self.peek().is_prime() {
            return Err(self.peek().mistake(SECOND_DERIVATIVE));
        }
        Ok(self.graph.variable(Kind::Slope, index))
    }

    /// `if`, and any number of `else if`.
    fn choice(&mut self) -> Result<Id, Mistake> {
        let mut branches = Vec::new();
        loop {
            branches.push((self.typed(Type::Condition)?, self.braced()?));
            self.expect("else")?;
            if !self.eat("if") {
                let last = self.braced()?;
                return Ok(branches.into_iter().rfold(last, |otherwise, (condition, then)| {
                    self.graph.select(condition, then, otherwise)
                }));
            }
        }
    }

    fn braced(&mut self) -> Result<Id, Mistake> {
        self.expect("{")?;
        self.typed(Type::Number).and_then(|id| self.expect("}").map(|()| id))
    }

    /// The arguments of a function, without their brackets.
    fn call(&mut self, name: Token<'a>) -> Result<Id, Mistake> {
        match (name.text, Unary::FUNCTIONS.iter().find(|known| name.is(known.0))) {
            (_, Some(&(_, function))) => self.typed(Type::Number).map(|x| self.graph.unary(function, x)),
            ("der", _) => match self.next() {
                inner if inner.is("der") => Err(inner.mistake(SECOND_DERIVATIVE)),
                inner if inner.class == Class::Name && !self.peek().is(")") => {
                    Err(self.peek().mistake("`der` takes the name of one state\nhelp: apply the chain rule, or make the formula a state"))
                }
                inner => self.slope(inner),
            },
            ("explicit", _) => self.typed(Type::Number).map(|x| self.graph.replace(&[x], Kind::State, Some(Kind::Explicit))[0]),
            ("min" | "max", _) => {
                let (pick, mut best) = (if name.is("min") { Binary::Min } else { Binary::Max }, self.typed(Type::Number)?);
                self.expect(",")?;
                loop {
                    let other = self.typed(Type::Number)?;
                    best = self.graph.binary(pick, best, other);
                    if !self.eat(",") {
                        return Ok(best);
                    }
                }
            }
            _ => Err(self.unknown_function(name)),
        }
    }

    fn unknown_function(&self, name: Token<'a>) -> Mistake {
        let functions = || {
            Unary::FUNCTIONS.iter().map(|known| known.0).chain(["min", "max", "der", "explicit"])
        };
        let help = match name.text {
            "log" => return name.mistake("`log` is ambiguous\nhelp: write `ln` or `log10`"),
            "pow" => "write `x^y`".to_owned(),
            "mod" | "fmod" | "rem" | "floor" => PERIODIC.to_owned(),
            "sign" | "sgn" | "step" | "heaviside" | "piecewise" => {
                "write `if x < 0 { .. } else { .. }`".to_owned()
            }
            text if self.names.get(text).is_some() => {
                format!("write `{text}` without an argument, or a product with `*`")
            }
            text => suggestion(text, functions()).unwrap_or_else(|| {
                format!("there are {}", functions().collect::<Vec<_>>().join(", "))
            }),
        };
        name.mistake(format_args!("unknown function `{}`\nhelp: {help}", name.text))
    }
}

const SECOND_DERIVATIVE: &str = "a model has only first derivatives\nhelp: make this one a state `v`, with the equation `der(x) = v`";

fn literal(token: Token<'_>) -> Result<f64, Mistake> {
    let digits = token.text.replace('_', "");
    match digits.strip_suffix("f64").unwrap_or(&digits).parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        Ok(_) => Err(token.mistake(format_args!("`{}` is too large for a number", token.text))),
        Err(_) => Err(token.mistake(format_args!(
            "`{}` is not a number\nhelp: write a product with `*`, as `2 * x`",
            token.text
        ))),
    }
}
