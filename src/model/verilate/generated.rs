//! Adapts the C++ that Verilator wrote, and gathers it into the `generated.h` of `cpp/design.cpp`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::description::Description;
use super::diagnostics::refuse_port;
use super::files::{read_text, write_text};
use super::port;
use super::power_on;
use super::tree::decode_name;
use crate::error::{Code, Error, Result};

/// With one thread no message is ever queued, and these calls are much of a small design's time.
const THREAD_CALLS: [&str; 3] =
    ["Verilated::mtaskId(", "Verilated::endOfThreadMTask(", "Verilated::endOfEval("];

/// What Verilator writes where a design calls a DPI import, or has `$c`.
const C_CODE: [&str; 2] = ["__Vdpiimwrap", "// $c"];

/// The parts of Verilator's runtime that `cpp/runtime.cpp` holds.
const IN_RUNTIME: [&str; 3] = ["verilated", "verilated_dpi", "verilated_threads"];

/// A port as the C++ declares it: `VL_IN8(name,3,0);`
struct Member {
    name: String,
    width: u32,
}

impl Member {
    fn parse(line: &str) -> Option<Self> {
        let line = line.trim_start();
        let (_, inside) = line.strip_prefix("VL_IN").or(line.strip_prefix("VL_OUT"))?.split_once('(')?;
        let mut fields = inside.split([',', ')']).map(str::trim);
        let name = fields.next()?.trim_start_matches('&').to_owned();
        let (left, right): (i32, i32) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        Some(Self { name, width: left.abs_diff(right) + 1 })
    }
}

/// The name in a line such as `CData/*7:0*/ errno;`, which is how later versions declare an inner module's ports.
fn variable_name(line: &str) -> Option<&str> {
    let (kind, name) = line.trim().strip_suffix(';')?.split_once("*/ ")?;
    let is_plain =
        name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !name.contains("__");
    (is_plain && (kind.contains("Data/*") || kind.starts_with("VlWide"))).then_some(name)
}

/// Verilator's output folder.
pub(super) struct Generated<'a> {
    folder: &'a Path,
}

impl<'a> Generated<'a> {
    pub fn adapt(folder: &'a Path, description: &Description) -> Result<Self> {
        let generated = Self { folder };
        let members = generated.strip_top_class()?;
        generated.add_edges_at_power_on(description)?;

        // A port of any module may have the name of a macro, such as `errno`.
        let (mut names, mut variables) = (BTreeSet::new(), BTreeSet::new());
        for header in generated.files("h")? {
            let text = read_text(&header)?;
            names.extend(text.lines().filter_map(Member::parse).map(|member| member.name));
            variables.extend(text.lines().filter_map(variable_name).map(String::from));
        }
        let mut text = generated.further_runtime()?;
        if text.contains("verilated_cov.cpp") {
            text += "#define PROTOLANG_COVERAGE\n";
        }
        text.extend(names.union(&variables).map(|name| format!("#ifdef {name}\n#undef {name}\n#endif\n")));
        if names.contains("name") {
            generated.unhide_module_names()?;
        }
        for source in generated.files("cpp")? {
            text += &format!("#include \"{}\"\n", source.file_name().unwrap_or_default().display());
        }
        text += "#define PROTOLANG_PORTS";
        for (index, port) in description.members.iter().enumerate() {
            let Member { name, width } = member_for(port, &members)?;
            text += &format!(" \\\n    PROTOLANG_PORT({index}, {name}, {width}, {})", port.is_input);
        }
        write_text(&folder.join("generated.h"), &(text + "\n"))?;

        // DPI sources include this header by the name that it has in a plain Verilator build.
        if description.top != "dut" {
            write_text(&folder.join(format!("V{}__Dpi.h", description.top)), "#include \"Vdut__Dpi.h\"\n")
                .ok();
        }
        Ok(generated)
    }

    pub fn calls_c_code(&self) -> Result<bool> {
        for source in self.files("cpp")? {
            let text = read_text(&source)?;
            if C_CODE.iter().any(|sign| text.contains(sign)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The user's files that Verilator read, includes too. `root` is Verilator's own folder.
    pub fn files_read(&self, root: &Path) -> Result<Vec<PathBuf>> {
        let list = read_text(&self.folder.join("Vdut__verFiles.dat"))?;
        let paths =
            list.lines().filter(|line| line.starts_with("S ")).filter_map(|line| line.rsplit('"').nth(1));
        let is_tool = |path: &Path| {
            path.starts_with(root.join("include"))
                || path.starts_with(self.folder)
                || path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("verilator_bin"))
        };
        // Verilator 5.006 also lists each path cut at its first space.
        Ok(paths.map(PathBuf::from).filter(|path| path.is_file() && !is_tool(path)).collect())
    }

    /// Takes the ports out of the class `Vdut`, where one called `eval` clashes with a method, and gives
    /// them. They are only references to members of the root module, which we use instead.
    fn strip_top_class(&self) -> Result<Vec<Member>> {
        let mut members = Vec::new();
        self.keep_lines("Vdut.h", |line| Member::parse(line).map(|member| members.push(member)).is_none())?;
        let initialisers: BTreeSet<_> =
            members.iter().map(|Member { name, .. }| format!(", {name}{{vlSymsp->TOP.{name}}}")).collect();
        self.keep_lines("Vdut.cpp", |line| {
            !initialisers.contains(line) && !THREAD_CALLS.iter().any(|call| line.starts_with(call))
        })?;
        Ok(members)
    }

    fn keep_lines(&self, file: &str, mut keep: impl FnMut(&str) -> bool) -> Result<()> {
        let path = self.folder.join(file);
        write_text(
            &path,
            &read_text(&path)?.split_inclusive('\n').filter(|line| keep(line.trim())).collect::<String>(),
        )
    }

    fn add_edges_at_power_on(&self, description: &Description) -> Result<()> {
        let (header, paths) = (read_text(&self.folder.join("Vdut___024root.h"))?, self.files("cpp")?);
        let sources = paths.iter().map(|path| read_text(path)).collect::<Result<Vec<_>>>()?;
        let names = power_on::last_values(&header, &sources, description);
        let mut patched =
            paths.iter().zip(&sources).filter(|(_, source)| names.iter().any(|it| source.contains(it)));
        patched.try_for_each(|(path, source)| write_text(path, &power_on::start_unknown(source, &names)))
    }

    /// In Verilator 5.006, a port called `name` hides a method of its module's base class.
    fn unhide_module_names(&self) -> Result<()> {
        for path in self.files("h")?.into_iter().chain(self.files("cpp")?) {
            let text = read_text(&path)?
                .replace("TOP.name()", "TOP.VerilatedModule::name()")
                .replace("vlSelf->name()", "vlSelf->VerilatedModule::name()");
            write_text(&path, &text)?;
        }
        Ok(())
    }

    /// Includes for the parts of Verilator's runtime that few designs need.
    fn further_runtime(&self) -> Result<String> {
        let makefile = read_text(&self.folder.join("Vdut_classes.mk"))?;
        let parts = makefile.lines().map(|line| line.trim_matches([' ', '\t', '\\']));
        let further = parts.filter(|part| part.starts_with("verilated") && !IN_RUNTIME.contains(part));
        Ok(further.map(|part| format!("#include \"{part}.cpp\"\n")).collect())
    }

    fn files(&self, extension: &str) -> Result<Vec<PathBuf>> {
        let entries = fs::read_dir(self.folder).map_err(|cause| Error::io("read", self.folder, cause))?;
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|end| end == extension));
        paths.sort();
        Ok(paths)
    }
}

fn member_for<'m>(port: &port::Member, members: &'m [Member]) -> Result<&'m Member> {
    // C++ keywords get a prefix.
    match members.iter().find(|member| decode_name(member.name.trim_start_matches("__SYM__")) == port.name) {
        Some(member) if member.width == port.width => Ok(member),
        // Verilator 5.006 calls an unpacked struct packed, and then makes it one bit wide.
        Some(_) => Err(refuse_port(&port.name, "an unpacked struct", None)),
        None => Err(Error::new(Code::Verilator, format!("Verilator's model has no port `{}`", port.name))
            .note("write a wrapper module that gives the port a short name and a bit-vector type")),
    }
}
