//! The statements of a model, with their formulas still unread. They may come in any order.

use super::lexer::{Class, Token};
use super::mistake::Mistake;
use std::ops::Range;

const KEYWORDS: [&str; 6] = ["param", "state", "let", "non_negative", "at", "when"];

/// `name = value`. A range is one of tokens.
pub(super) struct Declared<'a> {
    pub name: Token<'a>,
    pub value: Range<usize>,
}

/// `at` or `when`.
pub(super) struct Handler<'a> {
    pub keyword: Token<'a>,
    pub head: Range<usize>,
    pub actions: Vec<Range<usize>>,
}

#[derive(Default)]
pub(super) struct Outline<'a> {
    pub parameters: Vec<Declared<'a>>,
    pub states: Vec<Declared<'a>>,
    pub lets: Vec<Declared<'a>>,
    pub non_negative: Vec<Token<'a>>,
    pub equations: Vec<Range<usize>>,
    pub handlers: Vec<Handler<'a>>,
}

struct Cursor<'t, 'a> {
    tokens: &'t [Token<'a>],
    place: usize,
}

impl<'a> Cursor<'_, 'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.place]
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_there = self.peek().is(text);
        self.place += usize::from(is_there);
        is_there
    }

    fn name(&mut self) -> Result<Token<'a>, Mistake> {
        let token = self.peek();
        self.place += usize::from(token.class == Class::Name);
        if token.class == Class::Name { Ok(token) } else { Err(token.unexpected("a name")) }
    }

    /// Passes over a formula, up to one of the `ends` outside its brackets, or to the next statement.
    fn formula(&mut self, ends: &[&str]) -> Range<usize> {
        let (start, mut depth) = (self.place, 0);
        loop {
            let token = self.peek();
            let begins_statement = KEYWORDS.contains(&token.text)
                && self.place > start
                && token.line > self.tokens[self.place - 1].line;
            if token.class == Class::End
                || (depth == 0 && (ends.contains(&token.text) || token.is("}") || begins_statement))
            {
                return start..self.place;
            }
            (self.place, depth) = (self.place + 1, depth + token.nesting());
        }
    }

    /// The last statement of a block may do without its semicolon.
    fn end(&mut self) -> Result<(), Mistake> {
        let token = self.peek();
        if self.eat(";") || token.is("}") || token.class == Class::End {
            Ok(())
        } else {
            Err(token.unexpected("`;`"))
        }
    }

    /// Items with commas between them, and the end of their statement.
    fn list(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        item(self)?;
        while self.eat(",") && !self.peek().is(";") {
            item(self)?;
        }
        self.end()
    }

    fn declarations(&mut self, into: &mut Vec<Declared<'a>>) -> Result<(), Mistake> {
        self.list(|this| {
            let name = this.name()?;
            let has_value = this.eat("=");
            into.push(Declared { name, value: this.formula(&[",", ";"]) });
            has_value.then_some(()).ok_or_else(|| {
                name.mistake(format_args!("`{0}` needs a value: write `{0} = ..`", name.text))
            })
        })
    }

    fn handler(&mut self, keyword: Token<'a>) -> Result<Handler<'a>, Mistake> {
        let (head, mut actions) = (self.formula(&["{", ";"]), Vec::new());
        if !self.eat("{") {
            return Err(self.peek().unexpected("`{`, and what is to happen"));
        }
        while !self.eat("}") {
            actions.extend(Some(self.formula(&[";"])).filter(|action| !action.is_empty()));
            self.end()?;
        }
        Ok(Handler { keyword, head, actions })
    }
}

impl<'a> Outline<'a> {
    pub fn of(tokens: &[Token<'a>]) -> Result<Self, Mistake> {
        let mut outline = Self::default();
        outline.read(tokens).map(|()| outline)
    }

    /// The `tokens` have balanced brackets, and an end.
    pub fn read(&mut self, tokens: &[Token<'a>]) -> Result<(), Mistake> {
        let cursor = &mut Cursor { tokens, place: 0 };
        while let Some(first) =
            tokens.get(cursor.place).copied().filter(|first| first.class != Class::End)
        {
            cursor.place += usize::from(KEYWORDS.contains(&first.text) || first.is(";"));
            match first.text {
                ";" => {}
                "param" => cursor.declarations(&mut self.parameters)?,
                "state" => cursor.declarations(&mut self.states)?,
                "let" => cursor.declarations(&mut self.lets)?,
                "non_negative" => {
                    cursor.list(|cursor| cursor.name().map(|name| self.non_negative.push(name)))?
                }
                "at" | "when" => self.handlers.push(cursor.handler(first)?),
                _ if first.class == Class::Name
                    && !first.is("if")
                    && tokens[cursor.place + 1].class == Class::Name =>
                {
                    let help = crate::spelling::suggestion(first.text, KEYWORDS.into_iter())
                        .unwrap_or("a statement is an equation, or begins with `param`, `state`, `let`, `non_negative`, `at` or `when`".into());
                    return Err(first.mistake(format_args!(
                        "`{}` begins no statement\nhelp: {help}",
                        first.text
                    )));
                }
                _ => {
                    self.equations.push(cursor.formula(&[";"]));
                    cursor.end()?;
                }
            }
        }
        Ok(())
    }
}
