//! The instance hierarchy, with a signal for every variable of every instance, and the lookup of names.

use rustc_hash::FxHashMap;

use super::super::description::{Leaf, Variable};
use super::super::tree::{Key, Node, Shape, Tree, Types, decode_name, deeper, indexed, indexes};
use super::graph::{Graph, Span};

pub(super) type ScopeId = usize;

const TOP: ScopeId = 0;

/// Larger arrays are memories, which would swamp a waveform.
const MOST_RECORDED_ELEMENTS: u64 = 64;

#[derive(Clone)]
enum Entry<'t> {
    Signal(Span),
    Routine(Node<'t>),
    Scope(ScopeId),
    /// An array of instances or interfaces, from left to right.
    Array {
        left: i64,
        right: i64,
        scopes: Vec<ScopeId>,
    },
}

/// A module or interface instance, a package, a block, or one call of a function.
struct Scope<'t> {
    node: Node<'t>,
    names: FxHashMap<&'t str, Entry<'t>>,
    /// The scope that this one is written inside.
    enclosing: Option<ScopeId>,
    /// The scope that instantiates this one.
    above: Option<ScopeId>,
    /// From below the top module; `None` if its variables cannot be recorded.
    path: Option<Vec<String>>,
}

/// An instantiation.
#[derive(Clone)]
pub(super) struct Cell<'t> {
    pub node: Node<'t>,
    pub outer: ScopeId,
    /// One scope, or for an array one for each element from left to right. None if the module is unknown.
    pub instances: Vec<ScopeId>,
}

pub(super) struct Scopes<'t> {
    scopes: Vec<Scope<'t>>,
    definitions: FxHashMap<&'t str, Node<'t>>,
    packages: Vec<ScopeId>,
    /// The scope that a block has, by the scope around it and the block's node.
    blocks: FxHashMap<(ScopeId, usize), ScopeId>,
    /// Outer ones first.
    pub cells: Vec<Cell<'t>>,
    /// What a waveform of the design's insides shows, each with its signal.
    pub variables: Vec<(Variable, usize)>,
    /// The path of each interface port, and that of its interface.
    pub aliases: Vec<[Vec<String>; 2]>,
    /// The path of the variable that each signal of the graph is, if it is one.
    pub names: FxHashMap<usize, String>,
}

/// The ports of a module or the arguments of a function, in the order of their declarations.
pub(in super::super) fn ports_of<'t>(definition: Node<'t>, types: &Types<'t>) -> Vec<Node<'t>> {
    let is_instance = |name| definition.children_of_kind("cell").any(|cell| cell.name() == name);
    let is_port = |variable: &Node<'t>| {
        variable.get(Key::Direction).is_some()
            || matches!(types.dimensions(*variable).1, Shape::Interface) && !is_instance(variable.name())
    };
    definition.children_of_kind("var").filter(is_port).collect()
}

/// The port that `pin` connects to.
pub(super) fn port_for<'t>(pin: Node<'t>, ports: &[Node<'t>]) -> Option<Node<'t>> {
    if !pin.name().starts_with("__pinNumber") {
        return ports
            .iter()
            .copied()
            .find(|port| port.name() == pin.name() || port.name() == decode_name(pin.name()));
    }
    let position = |node: Node| node.get(Key::Index).and_then(|index| index.parse::<usize>().ok());
    let wanted = position(pin)?;
    ports.iter().copied().find(|&port| position(port) == Some(wanted)).or_else(|| {
        // Interface ports have no number, so they fill the gaps.
        let earlier = ports.iter().filter(|&&port| position(port).is_some_and(|own| own < wanted)).count();
        ports.iter().copied().filter(|&port| position(port).is_none()).nth(wanted.checked_sub(earlier + 1)?)
    })
}

/// The parts of one element of a variable.
fn leaves_of<'t>(variable: Node<'t>, types: &Types<'t>) -> Vec<Leaf> {
    let Some(mut of_type) = types.of(variable) else { return Vec::new() };
    while let Shape::Array { element, .. } = types.shape(of_type) {
        of_type = element;
    }
    let leaf = |path, low, of_type| Leaf {
        path,
        low,
        width: types.width(of_type) as u32,
        range: types.range(of_type),
    };
    match types.fields(of_type, &[String::new()]) {
        fields if fields.is_empty() => vec![leaf(vec![String::new()], 0, of_type)],
        fields => fields.into_iter().map(|it| leaf(it.path, it.offset as u32, it.of_type)).collect(),
    }
}

impl<'t> Scopes<'t> {
    pub fn elaborate(tree: &'t Tree, top: Node<'t>, types: &Types<'t>, graph: &mut Graph) -> Self {
        let modules =
            tree.definitions().filter(|node| matches!(node.kind(), "module" | "iface" | "primitive"));
        let mut scopes = Self {
            scopes: Vec::new(),
            definitions: modules.map(|module| (module.name(), module)).collect(),
            packages: Vec::new(),
            blocks: FxHashMap::default(),
            cells: Vec::new(),
            variables: Vec::new(),
            aliases: Vec::new(),
            names: FxHashMap::default(),
        };
        scopes.add(top, None, None, Some(Vec::new()));
        scopes.declare(TOP, top, types, graph);
        for package in tree.definitions().filter(|node| node.kind() == "package") {
            let scope = scopes.add(package, None, None, None);
            scopes.packages.push(scope);
            scopes.declare(scope, package, types, graph);
        }
        for cell in scopes.cells.clone() {
            scopes.bind_interfaces(&cell, types);
        }
        scopes
    }

    /// The top module and every instance.
    pub fn instances(&self) -> Vec<ScopeId> {
        [TOP].into_iter().chain(self.cells.iter().flat_map(|cell| cell.instances.clone())).collect()
    }

    pub fn node(&self, scope: ScopeId) -> Node<'t> {
        self.scopes[scope].node
    }

    pub fn top_signal(&self, name: &str) -> Option<Span> {
        self.own_signal(TOP, name)
    }

    pub fn own_signal(&self, scope: ScopeId, name: &str) -> Option<Span> {
        match self.scopes[scope].names.get(name)? {
            Entry::Signal(span) => Some(*span),
            _ => None,
        }
    }

    /// The scope for the statements of `block`, which stands in `outer`.
    pub fn inside(&self, outer: ScopeId, block: Node) -> ScopeId {
        self.blocks.get(&(outer, block.index())).copied().unwrap_or(outer)
    }

    /// A scope with fresh variables, for one call of a function or task that `home` declares.
    pub fn open_call(
        &mut self,
        home: ScopeId,
        routine: Node<'t>,
        types: &Types<'t>,
        graph: &mut Graph,
    ) -> ScopeId {
        let scope = self.add(routine, Some(home), None, None);
        self.declare(scope, routine, types, graph);
        scope
    }

    /// The variable that a reference in `scope` names.
    pub fn signal(&self, scope: ScopeId, reference: Node) -> Option<Span> {
        let name = reference.name();
        let mut homes = self.search_path(scope, reference).chain(self.packages_for(reference));
        homes.find_map(|home| self.own_signal(home, name))
    }

    /// The functions or tasks that a call may mean, each with its home. XML does not say which package or
    /// instance a call is into, so there can be several. Those in `running` are a last resort.
    pub fn routines(&self, scope: ScopeId, call: Node, running: &[Node]) -> Vec<(ScopeId, Node<'t>)> {
        let routine_in = |home: ScopeId| match self.scopes[home].names.get(call.name()) {
            Some(Entry::Routine(routine)) if !running.contains(routine) => Some((home, *routine)),
            _ => None,
        };
        if let Some(nearest) = self.search_path(scope, call).find_map(routine_in) {
            return vec![nearest];
        }
        let entries = self.outwards(scope).flat_map(|outer| self.scopes[outer].names.values());
        let neighbours = entries.flat_map(|entry| entry.scopes().iter().copied());
        self.packages_for(call).chain(neighbours).filter_map(routine_in).collect()
    }

    fn add(
        &mut self,
        node: Node<'t>,
        enclosing: Option<ScopeId>,
        above: Option<ScopeId>,
        path: Option<Vec<String>>,
    ) -> ScopeId {
        self.scopes.push(Scope { node, names: FxHashMap::default(), enclosing, above, path });
        self.scopes.len() - 1
    }

    fn path_below(&self, scope: ScopeId, name: String) -> Option<Vec<String>> {
        let mut path = self.scopes[scope].path.clone()?;
        path.extend((!name.is_empty()).then_some(name));
        Some(path)
    }

    fn declare(&mut self, scope: ScopeId, parent: Node<'t>, types: &Types<'t>, graph: &mut Graph) {
        for node in parent.children() {
            let entry = deeper(|| match node.kind() {
                "var" => self.declare_variable(scope, node, types, graph),
                "cell" => self.instantiate(scope, node, types, graph),
                "func" | "task" => Some(Entry::Routine(node)),
                "class" => None,
                "begin" | "jumpblock"
                    if !node.name().is_empty() || node.children_of_kind("var").count() > 0 =>
                {
                    let inner =
                        self.add(node, Some(scope), None, self.path_below(scope, node.name().to_owned()));
                    self.blocks.insert((scope, node.index()), inner);
                    self.declare(inner, node, types, graph);
                    Some(Entry::Scope(inner))
                }
                _ => {
                    self.declare(scope, node, types, graph);
                    None
                }
            });
            self.scopes[scope].names.extend(entry.map(|entry| (node.name(), entry)));
        }
    }

    fn declare_variable(
        &mut self,
        scope: ScopeId,
        node: Node<'t>,
        types: &Types<'t>,
        graph: &mut Graph,
    ) -> Option<Entry<'t>> {
        let (dimensions, shape) = types.dimensions(node);
        let elements =
            dimensions.iter().map(|(left, right)| left.abs_diff(*right) + 1).fold(1, u64::saturating_mul);
        let is_top_port = scope == TOP && node.get(Key::Direction).is_some();
        let is_shown =
            !is_top_port && node.get(Key::Parameter).is_none() && elements <= MOST_RECORDED_ELEMENTS;
        match (shape, &self.scopes[scope].path, u32::try_from(types.width(node) / elements)) {
            // Its cell or its pin gives the name a meaning.
            (Shape::Interface, ..) => return None,
            (Shape::Bits, Some(path), Ok(width)) if is_shown => {
                let variable = Variable {
                    scope: path.clone(),
                    name: node.name().to_owned(),
                    width,
                    dimensions: dimensions
                        .iter()
                        .map(|&(left, right)| (left.min(right), left.max(right)))
                        .collect(),
                    leaves: leaves_of(node, types),
                    path: path.iter().map(|scope| format!("{scope}.")).collect::<String>() + node.name(),
                    is_port: false,
                };
                self.variables.push((variable, graph.signal_count()));
            }
            _ => {}
        }
        let span = graph.add(types.width(node));
        if let Some(path) = &self.scopes[scope].path {
            self.names.insert(
                span.signal,
                path.iter().map(|scope| format!("{scope}.")).collect::<String>() + node.name(),
            );
        }
        Some(Entry::Signal(span))
    }

    fn instantiate(
        &mut self,
        outer: ScopeId,
        node: Node<'t>,
        types: &Types<'t>,
        graph: &mut Graph,
    ) -> Option<Entry<'t>> {
        let position = self.cells.len();
        self.cells.push(Cell { node, outer, instances: Vec::new() });
        let module = node.get(Key::Module)?;
        let definition =
            *self.definitions.get(module).or_else(|| self.definitions.get(&*decode_name(module)))?;
        let names: Vec<_> = match node.range() {
            Some((left, right)) if left <= right => (left..=right).map(Some).collect(),
            Some((left, right)) => (right..=left).rev().map(Some).collect(),
            None => vec![None],
        };
        for index in names {
            let name = index.map_or(node.name().to_owned(), |index| format!("{}[{index}]", node.name()));
            let scope = self.add(definition, None, Some(outer), self.path_below(outer, name));
            self.cells[position].instances.push(scope);
            self.declare(scope, definition, types, graph);
        }
        let scopes = self.cells[position].instances.clone();
        Some(match node.range() {
            Some((left, right)) => Entry::Array { left, right, scopes },
            None => Entry::Scope(*scopes.first()?),
        })
    }

    /// Makes each interface port of a cell another name for the interface that is connected to it.
    fn bind_interfaces(&mut self, cell: &Cell<'t>, types: &Types<'t>) {
        let Some(&first) = cell.instances.first() else { return };
        let ports = ports_of(self.node(first), types);
        for pin in cell.node.children_of_kind("pin") {
            let Some(port) = port_for(pin, &ports) else { continue };
            let (dimensions, Shape::Interface) = types.dimensions(port) else { continue };
            let Some(targets) = pin.child(0).and_then(|given| self.interfaces(cell.outer, given)) else {
                continue;
            };
            let each = dimensions.first().map_or(1, |&(left, right)| left.abs_diff(right) as usize + 1);
            // An array of instances shares the interfaces out, unless all take the same.
            for (&instance, share) in cell.instances.iter().zip(targets.scopes().chunks_exact(each).cycle()) {
                let entry = match dimensions.first() {
                    Some(&(left, right)) => Entry::Array { left, right, scopes: share.to_vec() },
                    None => Entry::Scope(share[0]),
                };
                let name = [port.name().to_owned()];
                let elements =
                    dimensions.first().map(|&range| indexes(range).map(|it| indexed(&name, it)).collect());
                for (name, &interface) in elements.unwrap_or(vec![name.to_vec()]).iter().zip(share) {
                    let paths =
                        self.path_below(instance, name.concat()).zip(self.scopes[interface].path.clone());
                    self.aliases.extend(paths.map(<[_; 2]>::from));
                }
                self.scopes[instance].names.insert(port.name(), entry);
            }
        }
    }

    fn interfaces(&self, scope: ScopeId, expression: Node) -> Option<Entry<'t>> {
        match expression.kind() {
            "varref" | "varxref" => {
                self.search_path(scope, expression).find_map(|home| self.member(home, expression.name()))
            }
            "arraysel" => {
                let array = self.interfaces(scope, expression.child(0)?)?;
                let Entry::Array { left, right, .. } = array else { return None };
                array.element(left.min(right) + i64::try_from(expression.child(1)?.literal()?).ok()?)
            }
            _ => None,
        }
    }

    fn outwards(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&inner| self.scopes[inner].enclosing)
    }

    /// The scopes that may declare what `reference` names, nearest first.
    fn search_path(&self, scope: ScopeId, reference: Node) -> impl Iterator<Item = ScopeId> {
        let outermost = self.outwards(scope).last().unwrap_or(scope);
        let start =
            match (reference.get(Key::Dotted).filter(|path| !path.is_empty()), reference.get(Key::Package)) {
                (Some(path), _) => self.follow(scope, path),
                (None, Some(package)) if self.node(outermost).name() != package => None,
                (None, _) => Some(scope),
            };
        start.into_iter().flat_map(|start| self.outwards(start))
    }

    fn packages_for(&self, reference: Node) -> impl Iterator<Item = ScopeId> {
        let is_dotted = reference.get(Key::Dotted).is_some_and(|path| !path.is_empty());
        let fits = move |&package: &ScopeId| {
            !is_dotted && reference.get(Key::Package).is_none_or(|name| name == self.node(package).name())
        };
        self.packages.iter().copied().filter(fits)
    }

    /// The scope at a dotted path. Its first name may be in any scope above, or that of a module above.
    fn follow(&self, scope: ScopeId, path: &str) -> Option<ScopeId> {
        let path = path.replace("__DOT__", ".");
        let mut names = path.split('.').map(decode_name).filter(|name| name != "$root");
        let first = names.next()?;
        let child = |outer, name: &str| match self.member(outer, name)? {
            Entry::Scope(inner) => Some(inner),
            _ => None,
        };
        // Verilator names a module with changed parameters `NAME__...`.
        let is_module = |outer| self.node(outer).name().split("__").next() == Some(&first);
        let start = std::iter::successors(Some(scope), |&inner| {
            self.scopes[inner].enclosing.or(self.scopes[inner].above)
        })
        .find_map(|outer| child(outer, &first).or(is_module(outer).then_some(outer)))?;
        names.try_fold(start, |outer, name| child(outer, &name))
    }

    /// `name` may end in an index.
    fn member(&self, scope: ScopeId, name: &str) -> Option<Entry<'t>> {
        let names = &self.scopes[scope].names;
        names.get(name).cloned().or_else(|| {
            let (array, index) = name.strip_suffix(']')?.rsplit_once('[')?;
            names.get(array)?.element(index.parse().ok()?)
        })
    }
}

impl Entry<'_> {
    fn scopes(&self) -> &[ScopeId] {
        match self {
            Self::Scope(scope) => std::slice::from_ref(scope),
            Self::Array { scopes, .. } => scopes,
            _ => &[],
        }
    }

    fn element(&self, index: i64) -> Option<Self> {
        let Self::Array { left, right, scopes } = self else { return None };
        let position = if left <= right { index - left } else { left - index };
        Some(Self::Scope(*scopes.get(usize::try_from(position).ok()?)?))
    }
}
