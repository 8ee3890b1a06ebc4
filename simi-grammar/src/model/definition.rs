//! A model whose statements have been read and checked.

use super::expression::{Reader, Type};
use super::lexer::Token;
use super::mistake::Mistake;
use super::names::Names;
use super::outline::{Declared, Handler, Outline};
use simi_symbolic::{Binary, Flaw, Graph, Id, Kind, Switch, Switches, System, Trigger};
use std::ops::Range;

/// The characters of an equation that a message quotes.
const QUOTED: usize = 60;

/// A sound model. Its expressions are in its graph.
#[derive(Debug, Clone)]
pub struct Definition {
    /// The expressions.
    pub graph: Graph,
    /// Their names, and their values by default.
    pub parameters: Vec<(String, f64)>,
    /// In the order of their declaration.
    pub states: Vec<State>,
    /// The equations.
    pub system: System,
    /// Each with its line.
    pub switches: Vec<(Switch, usize)>,
    /// In the order of the text.
    pub events: Vec<Event>,
}

/// An unknown.
#[derive(Debug, Clone)]
pub struct State {
    /// Its name.
    pub name: String,
    /// Its value at the start, which holds only parameters.
    pub initial: Id,
    /// Whether it is held at or above zero.
    pub is_non_negative: bool,
    /// The equation that determines it.
    pub equation: Equation,
}

/// An equation as it was written.
#[derive(Debug, Clone)]
pub struct Equation {
    /// Where it begins.
    pub line: usize,
    /// Its text, or the start of that.
    pub text: String,
}

/// `at` or `when`.
#[derive(Debug, Clone)]
pub struct Event {
    /// Where it begins.
    pub line: usize,
    /// When it fires.
    pub moment: Moment,
    /// What it does, in order.
    pub actions: Vec<Action>,
}

/// When an event fires.
#[derive(Debug, Clone)]
pub enum Moment {
    /// At each of these.
    At(Vec<Times>),
    /// As this becomes true.
    When(Trigger),
}

/// `first every period until last`, in expressions of parameters.
#[derive(Debug, Clone, Copy)]
pub struct Times {
    /// The first time.
    pub first: Id,
    /// The period and the last time, which may be infinite.
    pub repetition: Option<[Id; 2]>,
}

/// A statement of an event.
#[derive(Debug, Clone, Copy)]
pub enum Action {
    /// Gives the state at this place a new value.
    Assign(usize, Id),
    /// Ends the run.
    Stop,
}

/// What a formula may depend on, beside parameters.
#[derive(Clone, Copy)]
enum Scope {
    Nothing,
    TimeAndState,
}

pub(super) fn define(
    text: &str,
    tokens: &[Token<'_>],
    outline: &Outline<'_>,
) -> Result<Definition, Mistake> {
    let names = &Names::of(outline)?;
    let reader = &mut Reader::new(tokens, names, outline.lets.len());
    for k in names.order_of_lets(outline, tokens)? {
        reader.lets[k] = Some(reader.whole(outline.lets[k].value.clone(), Reader::formula)?);
    }
    let parameters = outline
        .parameters
        .iter()
        .map(|declared| parameter(reader, declared))
        .collect::<Result<_, _>>()?;
    let initial = outline.states.iter().map(|declared| {
        reader.whole(declared.value.clone(), |reader| {
            scoped(reader, Type::Number, Scope::Nothing, "an initial value")
        })
    });
    let initial: Vec<_> = initial.collect::<Result<_, _>>()?;
    let mut is_non_negative = vec![false; initial.len()];
    for &name in &outline.non_negative {
        is_non_negative[names.state(name, "be `non_negative`")?] = true;
    }
    let residuals: Vec<_> = outline
        .equations
        .iter()
        .map(|range| reader.whole(range.clone(), residual))
        .collect::<Result<_, _>>()?;
    let switches = &mut Switches::default();
    let events = outline
        .handlers
        .iter()
        .map(|handler| event(reader, switches, handler))
        .collect::<Result<_, _>>()?;
    if initial.is_empty() {
        return Err(tokens[0].mistake(
            "the model has no state\nhelp: declare one, as in `state x = 1; der(x) = -x;`",
        ));
    }

    let bytes = |range: &Range<usize>| tokens[range.start].start..tokens[range.end - 1].span().end;
    let residuals = switches.extract(&mut reader.graph, &residuals);
    if let Some(switch) =
        switches.list.iter().find(|switch| reader.graph.has(switch.gap, &[Kind::Slope]))
    {
        let place = reader.origins.get(&switch.origin).unwrap_or(&tokens[0]);
        return Err(place.mistake(
            "a condition may not hold a derivative: an equation must be linear in those",
        ));
    }
    let system = System::new(&mut reader.graph, &residuals, initial.len())
        .map_err(|flaw| explain(flaw, outline, &|k| bytes(&outline.equations[k])))?;
    let states = outline.states.iter().enumerate().map(|(i, declared)| {
        let range = &outline.equations[system.equations[i]];
        let equation =
            Equation { line: tokens[range.start].line, text: quote(&text[bytes(range)]) };
        State {
            name: declared.name.text.to_owned(),
            initial: initial[i],
            is_non_negative: is_non_negative[i],
            equation,
        }
    });
    let line = |switch: &Switch| reader.origins.get(&switch.origin).unwrap_or(&tokens[0]).line;
    let (states, switches) =
        (states.collect(), switches.list.iter().map(|switch| (*switch, line(switch))).collect());
    Ok(Definition {
        graph: std::mem::take(&mut reader.graph),
        parameters,
        states,
        system,
        switches,
        events,
    })
}

fn parameter(
    reader: &mut Reader<'_, '_>,
    Declared { name, value }: &Declared<'_>,
) -> Result<(String, f64), Mistake> {
    reader.whole(value.clone(), |reader| {
        let (first, id) = (reader.place(), reader.typed(Type::Number)?);
        let message = match reader.graph.value(id) {
            Some(value) if value.is_finite() => return Ok((name.text.to_owned(), value)),
            Some(_) => format!("the value of `{}` is not finite", name.text),
            None => format!("a parameter's value must be a number\nhelp: if `{0}` is to follow other names, write `let {0} = ..`", name.text),
        };
        Err(Mistake::new(reader.span_from(first), message))
    })
}

/// A formula outside the equations. `role` is what it is there.
fn scoped(
    reader: &mut Reader<'_, '_>,
    wanted: Type,
    scope: Scope,
    role: &str,
) -> Result<Id, Mistake> {
    let (first, id) = (reader.place(), reader.typed(wanted)?);
    let rule = match scope {
        Scope::Nothing if !reader.graph.is_constant(id) => "may depend only on parameters",
        Scope::TimeAndState if reader.graph.has(id, &[Kind::Slope]) => "may not hold a derivative",
        _ => return Ok(reader.graph.replace(&[id], Kind::Explicit, Some(Kind::State))[0]),
    };
    Err(Mistake::new(reader.span_from(first), format_args!("{role} {rule}")))
}

fn residual(reader: &mut Reader<'_, '_>) -> Result<Id, Mistake> {
    let left = reader.typed(Type::Number)?;
    reader.expect("=")?;
    reader.typed(Type::Number).map(|right| reader.graph.sub(left, right))
}

fn event(
    reader: &mut Reader<'_, '_>,
    switches: &mut Switches,
    handler: &Handler<'_>,
) -> Result<Event, Mistake> {
    let moment = reader.whole(handler.head.clone(), |reader| {
        if handler.keyword.is("when") {
            let condition = scoped(reader, Type::Condition, Scope::TimeAndState, "a condition")?;
            return Ok(Moment::When(switches.trigger(&mut reader.graph, condition)));
        }
        let mut all = vec![times(reader)?];
        while reader.eat(",") {
            all.push(times(reader)?);
        }
        Ok(Moment::At(all))
    })?;
    let actions = handler
        .actions
        .iter()
        .map(|range| reader.whole(range.clone(), action))
        .collect::<Result<_, _>>()?;
    Ok(Event { line: handler.keyword.line, moment, actions })
}

fn times(reader: &mut Reader<'_, '_>) -> Result<Times, Mistake> {
    let time = |reader: &mut Reader<'_, '_>| {
        scoped(reader, Type::Number, Scope::Nothing, "the time of an `at`")
    };
    let first = time(reader)?;
    if !reader.eat("every") {
        return Ok(Times { first, repetition: None });
    }
    let period = time(reader)?;
    let last = if reader.eat("until") { time(reader)? } else { reader.graph.number(f64::INFINITY) };
    Ok(Times { first, repetition: Some([period, last]) })
}

fn action(reader: &mut Reader<'_, '_>) -> Result<Action, Mistake> {
    if reader.eat("stop") {
        return Ok(Action::Stop);
    } else if reader.peek().is("if") {
        return Err(reader.peek().mistake("an event only assigns\nhelp: write `x = if a < b { .. } else { x };`, or add the condition to a `when` by `&&`"));
    }
    let state = reader.names.state(reader.next(), "be assigned by an event")?;
    let operations =
        [("+=", Binary::Add), ("-=", Binary::Sub), ("*=", Binary::Mul), ("/=", Binary::Div)];
    let operation = operations.into_iter().find(|known| reader.eat(known.0));
    if operation.is_none() {
        reader.expect("=")?;
    }
    let (value, old) = (
        scoped(reader, Type::Number, Scope::TimeAndState, "an event")?,
        reader.graph.variable(Kind::State, state),
    );
    Ok(Action::Assign(
        state,
        operation.map_or(value, |(_, operation)| reader.graph.binary(operation, old, value)),
    ))
}

fn explain(
    flaw: Flaw,
    outline: &Outline<'_>,
    bytes_of_equation: &dyn Fn(usize) -> Range<usize>,
) -> Mistake {
    let (equations, states) = (outline.equations.len(), outline.states.len());
    let (equation, message) = match flaw {
        Flaw::Undetermined(state) => {
            let name = outline.states[state].name;
            return name.mistake(format_args!("the state `{0}` has no equation\nhelp: add `der({0}) = ..;`, or a constraint `0 = ..;` that determines it", name.text));
        }
        Flaw::Surplus(equation) if equations > states => {
            (equation, format!("too many equations: there are {equations} for {states} state{}, and none is left for this one", if states == 1 { "" } else { "s" }))
        }
        Flaw::Surplus(equation) => (equation, "this equation repeats a derivative that another determines, so some state has no equation".into()),
        Flaw::Nonlinear(equation) => {
            (equation, "this equation is not linear in its derivatives\nhelp: make the derivative a state `v`, with the equation `der(x) = v`".into())
        }
        Flaw::HigherIndex(equation) => (
            equation,
            "the index is above 1: this equation determines no algebraic state\nhelp: differentiate it until it does; a state inside `explicit(..)` does not count".into(),
        ),
        Flaw::TooLarge => (0, "the Jacobian is too large: it would take over four million partial derivatives\nhelp: make a sum that many equations share a state".into()),
    };
    Mistake::new(bytes_of_equation(equation), message)
}

fn quote(equation: &str) -> String {
    let mut quoted = equation.split_whitespace().take(QUOTED).collect::<Vec<_>>().join(" ");
    if let Some((end, _)) = quoted.char_indices().nth(QUOTED) {
        quoted.replace_range(end.., "..");
    }
    quoted
}
