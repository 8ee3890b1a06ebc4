//! What the names of a model stand for.

use super::lexer::{Class, Token};
use super::mistake::Mistake;
use super::outline::Outline;
use crate::spelling::suggestion;
use std::collections::HashMap;

/// With its place among those of its kind.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Parameter(usize),
    State(usize),
    Let(usize),
}

pub(super) struct Names<'a>(HashMap<&'a str, (Meaning, Token<'a>)>);

/// Why a model may not declare this name.
pub(super) fn reserved(name: &str) -> Option<&'static str> {
    Some(match name {
        "t" => "it is the time",
        "pi" => "it is the number π",
        "param" | "state" | "let" | "non_negative" | "at" | "when" | "stop" | "if" | "else"
        | "der" | "explicit" | "struct" => "it is a keyword",
        "self" | "Self" | "super" | "crate" | "_" => "Rust allows no field of that name",
        _ => return None,
    })
}

impl<'a> Names<'a> {
    pub fn of(outline: &Outline<'a>) -> Result<Self, Mistake> {
        let kinds = [
            (&outline.parameters, Meaning::Parameter as fn(usize) -> Meaning),
            (&outline.states, Meaning::State),
            (&outline.lets, Meaning::Let),
        ];
        let mut all: Vec<_> = kinds
            .into_iter()
            .flat_map(|(list, meaning)| {
                list.iter().enumerate().map(move |(k, declared)| (meaning(k), declared.name))
            })
            .collect();
        all.sort_by_key(|(_, name)| name.start);
        let mut names = HashMap::new();
        for (meaning, name) in all {
            if let Some(reason) = reserved(name.text) {
                return Err(
                    name.mistake(format_args!("`{}` cannot be declared: {reason}", name.text))
                );
            } else if let Some((_, first)) = names.insert(name.text, (meaning, name)) {
                return Err(name.mistake(format_args!(
                    "`{}` is declared twice, first on line {}",
                    name.text, first.line
                )));
            }
        }
        Ok(Self(names))
    }

    pub fn get(&self, name: &str) -> Option<Meaning> {
        self.0.get(name).map(|known| known.0)
    }

    pub fn resolve(&self, name: Token<'_>) -> Result<Meaning, Mistake> {
        self.get(name.text).ok_or_else(|| {
            let mut known: Vec<_> = self.0.values().map(|known| known.1).collect();
            known.sort_by_key(|token| token.start);
            let help = match name.text {
                "time" => Some("the time is `t`".to_owned()),
                "e" => Some("write `exp(x)`".to_owned()),
                _ => suggestion(name.text, known.iter().map(|token| token.text)),
            };
            let help = help.unwrap_or("declare it by `param`, `state` or `let`".to_owned());
            name.mistake(format_args!("unknown name `{}`\nhelp: {help}", name.text))
        })
    }

    /// The place of a state. Any other name is refused, since only a state can do what `purpose` says.
    pub fn state(&self, name: Token<'_>, purpose: &str) -> Result<usize, Mistake> {
        if name.class != Class::Name {
            return Err(name.unexpected("the name of a state"));
        }
        match reserved(name.text).is_none().then(|| self.resolve(name)).transpose()? {
            Some(Meaning::State(index)) => Ok(index),
            _ => Err(name.mistake(format_args!(
                "`{}` is not a state, and only a state can {purpose}",
                name.text
            ))),
        }
    }

    /// The places of the `let`s, each after those that it uses.
    pub fn order_of_lets(
        &self,
        outline: &Outline<'a>,
        tokens: &[Token<'a>],
    ) -> Result<Vec<usize>, Mistake> {
        #[derive(Clone, Copy, PartialEq)]
        enum Visit {
            Never,
            Open,
            Done,
        }
        let uses = |k: usize| {
            let names = outline.lets[k].value.clone().filter(|&place| !tokens[place + 1].is("("));
            names.filter_map(|place| {
                if let Some(Meaning::Let(used)) = self.get(tokens[place].text) {
                    Some(used)
                } else {
                    None
                }
            })
        };
        let (mut visits, mut order) = (vec![Visit::Never; outline.lets.len()], Vec::new());
        for first in 0..visits.len() {
            let (mut path, mut next) = (Vec::new(), Some(first));
            while next.is_some() || !path.is_empty() {
                match next.map(|k| (k, visits[k])) {
                    Some((k, Visit::Never)) => {
                        visits[k] = Visit::Open;
                        path.push((k, uses(k)));
                    }
                    Some((k, Visit::Open)) => {
                        let circle =
                            path.iter().map(|step| step.0).skip_while(|&step| step != k).chain([k]);
                        let names: Vec<_> =
                            circle.map(|k| format!("`{}`", outline.lets[k].name.text)).collect();
                        let message = format!(
                            "{} is defined by itself: {}\nhelp: make it a state, and its definition an equation",
                            names[0],
                            names.join(" uses ")
                        );
                        return Err(outline.lets[k].name.mistake(message));
                    }
                    Some((_, Visit::Done)) => {}
                    None => path.pop().into_iter().for_each(|(k, _)| {
                        visits[k] = Visit::Done;
                        order.push(k);
                    }),
                }
                next = path.last_mut().and_then(|step| step.1.next());
            }
        }
        Ok(order)
    }
}
