//! The parameters and ports of modules and interfaces, read from their text.
//!
//! Verilator gives no tree for a top module with an interface port, so this much has to be known without it. Nothing
//! is evaluated here: declarations are copied into the wrapper, where Verilator works them out.

use std::collections::HashSet;

use super::tokens::{Token, bracket, spell, split};

const DIRECTIONS: [&str; 4] = ["input", "output", "inout", "ref"];
/// Words that say how a port is stored, and not what it holds.
const STORAGE: [&str; 5] = ["wire", "tri", "uwire", "var", "const"];
const BUILT_IN_TYPES: &str =
    "logic reg bit byte shortint int longint integer time real string signed unsigned";

/// `BEFORE NAME DIMENSIONS = VALUE`
#[derive(Clone, Copy)]
pub(super) struct Declaration<'s> {
    pub before: &'s [Token<'s>],
    pub name: &'s Token<'s>,
    pub dimensions: &'s [Token<'s>],
    pub value: &'s [Token<'s>],
}

impl<'s> Declaration<'s> {
    /// Reads a list, in which a bare name is declared like the one before it.
    fn list(tokens: &'s [Token<'s>]) -> Vec<Self> {
        let mut all = Vec::<Self>::new();
        for item in split(tokens, ",") {
            let left = split(item, "=").next().unwrap_or_default();
            let mut depth = 0;
            let is_name = |token: &Token| {
                depth += token.nesting();
                depth == 0 && token.is_name()
            };
            let Some(at) = left.iter().rposition(is_name) else { continue };
            let before = all.last().filter(|_| at == 0).map_or(&left[..at], |last| last.before);
            let value = item.get(left.len() + 1..).unwrap_or_default();
            all.push(Self { before, name: &left[at], dimensions: &left[at + 1..], value });
        }
        all
    }

    /// `FILE:LINE`
    pub fn place(&self) -> String {
        format!("{}:{}", self.name.file, self.name.line)
    }

    pub fn is_type(&self) -> bool {
        self.before.last().is_some_and(|token| token.text == "type")
    }

    /// A type parameter whose default only stands in for what its user has to give.
    pub fn is_open_type(&self) -> bool {
        self.is_type()
            && self.before[0].text != "localparam"
            && self.value.iter().all(|it| it.text == "logic")
    }

    pub fn is_text(&self) -> bool {
        self.before.iter().any(|token| token.text == "string")
            || self.value.first().is_some_and(|token| token.text.starts_with('"'))
    }

    /// Its type, which may be empty or only a range.
    pub fn data_type(&self) -> String {
        let is_prefix = |word: &str| {
            DIRECTIONS.contains(&word)
                || STORAGE.contains(&word)
                || ["parameter", "localparam"].contains(&word)
        };
        spell(self.before.iter().skip_while(|token| is_prefix(token.text))).trim_start().to_owned()
    }

    /// The names that it uses.
    pub fn mentions(&self) -> impl Iterator<Item = &'s str> + use<'s> {
        self.before.iter().chain(self.dimensions).chain(self.value).map(Token::name)
    }
}

/// A module or an interface.
#[derive(Default)]
pub(super) struct Header<'s> {
    pub name: &'s str,
    pub is_module: bool,
    /// Whole statements, without their `;`.
    pub imports: Vec<&'s [Token<'s>]>,
    pub parameters: Vec<Declaration<'s>>,
    pub ports: Vec<Declaration<'s>>,
}

impl<'s> Header<'s> {
    /// `tokens` follow the keyword.
    fn read(tokens: &'s [Token<'s>], is_module: bool) -> Option<Self> {
        let start = tokens.iter().position(|token| !["automatic", "static"].contains(&token.text))?;
        let mut header = Self { name: tokens[start].name(), is_module, ..Self::default() };
        let mut rest = &tokens[start + 1..];
        while rest.first()?.text == "import" {
            let statement = split(rest, ";").next()?;
            header.imports.push(statement);
            rest = rest.get(statement.len() + 1..)?;
        }
        if rest.first()?.text == "#" {
            let (inside, after) = bracket(&rest[1..])?;
            (header.parameters, rest) = (Declaration::list(inside), after);
        }
        if rest.first()?.text == "(" {
            let (inside, after) = bracket(rest)?;
            (header.ports, rest) = (Declaration::list(inside), after);
        }
        split(rest, ";").for_each(|statement| header.read_statement(statement));
        Some(header)
    }

    /// An older style declares parameters and ports in the body.
    fn read_statement(&mut self, statement: &'s [Token<'s>]) {
        let ends = ["end", "endfunction", "endtask", "endgenerate"];
        let statement = statement.rsplit(|token| ends.contains(&token.text)).next().unwrap_or_default();
        match statement.first().map(|token| token.text) {
            Some("parameter" | "localparam") => self.parameters.extend(Declaration::list(statement)),
            Some("import") if statement.get(2).is_some_and(|it| it.text == ":") => {
                self.imports.push(statement)
            }
            _ if self.ports.iter().any(|port| port.before.is_empty()) => {
                for declared in Declaration::list(statement) {
                    let is_meant = |it: &&mut Declaration| {
                        it.before.is_empty() && it.name.name() == declared.name.name()
                    };
                    if let Some(port) = self.ports.iter_mut().find(is_meant) {
                        *port = declared;
                    }
                }
            }
            _ => {}
        }
    }

    pub fn parameter(&self, name: &str) -> Option<&Declaration<'s>> {
        self.parameters.iter().find(|parameter| parameter.name.name() == name)
    }

    pub fn port(&self, name: &str) -> Option<&Declaration<'s>> {
        self.ports.iter().find(|port| port.name.name() == name)
    }
}

/// All that the sources define.
pub(super) struct Headers<'s> {
    pub all: Vec<Header<'s>>,
    type_names: HashSet<&'s str>,
    /// The names that stand at the start of what could be an instance.
    instances: HashSet<&'s str>,
}

impl<'s> Headers<'s> {
    pub fn read(tokens: &'s [Token<'s>]) -> Self {
        let mut headers = Self { all: Vec::new(), type_names: HashSet::new(), instances: HashSet::new() };
        let (mut open, mut before) = (None, "");
        for (at, token) in tokens.iter().enumerate() {
            let rest = &tokens[at + 1..];
            let next = rest.first().map_or("", |next| next.text);
            match (token.text, open) {
                ("typedef", _) => {
                    let declared = Declaration::list(split(rest, ";").next().unwrap_or_default());
                    headers.type_names.extend(declared.first().map(|it| it.name.name()));
                }
                ("module" | "interface", None)
                    if next != "class" && !["virtual", "extern"].contains(&before) =>
                {
                    open = Some(at);
                }
                ("endmodule" | "endinterface", Some(start)) => {
                    headers.all.extend(Header::read(&tokens[start + 1..at], token.text == "endmodule"));
                    open = None;
                }
                (_, Some(start))
                    if at > start + 2 && (next == "#" || rest.first().is_some_and(Token::is_name)) =>
                {
                    headers.instances.insert(token.name());
                }
                _ => {}
            }
            before = token.text;
        }
        headers
    }

    pub fn find(&self, name: &str) -> Option<&Header<'s>> {
        self.all.iter().find(|header| header.name == name)
    }

    /// The modules that could be the top, those that nothing seems to instantiate first.
    pub fn roots(&self) -> Vec<&Header<'s>> {
        let mut modules: Vec<_> = self.all.iter().filter(|header| header.is_module).collect();
        modules.sort_by_key(|header| self.instances.contains(header.name));
        modules
    }

    /// The interface that a port of `module` is of, which is `interface` for a generic one, and its modport.
    pub fn interface_of(
        &self,
        module: &Header<'s>,
        port: &Declaration<'s>,
    ) -> Option<(&'s str, Option<&'s str>)> {
        match port.before {
            [interface, dot, modport] if dot.text == "." => Some((interface.name(), Some(modport.name()))),
            [only] if only.is_name() => {
                let mut keywords = BUILT_IN_TYPES.split(' ').chain(DIRECTIONS).chain(STORAGE);
                let is_type = keywords.any(|keyword| keyword == only.text)
                    || self.type_names.contains(only.name()) && self.find(only.name()).is_none()
                    || module.parameter(only.name()).is_some();
                (!is_type).then_some((only.name(), None))
            }
            _ => None,
        }
    }
}
