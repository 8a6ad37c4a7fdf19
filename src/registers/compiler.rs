//! SystemRDL and IP-XACT, which `systemrdl-compiler` reads in a Python process.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;

use super::map::MOST_REGISTERS;
use super::{Map, bad, place};
use crate::error::{Code, Error, Result};
use crate::notice::Notify;
use crate::text;

const SCRIPT: &str = include_str!("compiler.py");
const PYTHON: &str = "PROTOLANG_PYTHON";

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Reply {
    Map {
        map: Map,
        warnings: Vec<Message>,
    },
    Errors(Vec<Message>),
    /// The package that cannot be imported.
    Missing(String),
}

#[derive(Deserialize)]
struct Message {
    text: String,
    path: Option<PathBuf>,
    line: Option<usize>,
    column: Option<usize>,
}

impl Message {
    fn error(self, file: &Path) -> Error {
        let path = self.path.as_deref().unwrap_or(file);
        let span = self.line.and_then(|line| place(&text::read(path).ok()?, line, self.column.unwrap_or(1)));
        match span {
            Some(span) => bad(self.text).label(&span, "here"),
            None => bad(format!("{}: {}", path.display(), self.text)),
        }
    }
}

pub fn read(path: &Path, is_ipxact: bool, peripheral: Option<&str>, notify: &Notify) -> Result<Map> {
    let format = if is_ipxact { "IP-XACT" } else { "SystemRDL" };
    let python =
        PathBuf::from(std::env::var_os(PYTHON).filter(|it| !it.is_empty()).unwrap_or("python3".into()));
    let missing = |problem: String| {
        Error::new(Code::Io, format!("cannot read {} as {format}: {problem}", path.display()))
            .note(
                "install `protolang[registers]` with pip, or: pip install systemrdl-compiler peakrdl-ipxact",
            )
            .note(format!("{PYTHON} names another Python to use; CMSIS-SVD needs none"))
    };
    // With `-c`, Python would import modules from the current folder.
    let folder = tempfile::tempdir().map_err(Error::temporary_file)?;
    let (script, reply) = (folder.path().join("compiler.py"), folder.path().join("reply.json"));
    std::fs::write(&script, SCRIPT).map_err(Error::temporary_file)?;
    let output = Command::new(&python)
        .args([&script, &reply, path])
        .args([format, &MOST_REGISTERS.to_string()])
        .args(peripheral)
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| missing(format!("cannot run {}: {cause}", python.display())))?;
    match std::fs::read(&reply).ok().and_then(|json| serde_json::from_slice(&json).ok()) {
        Some(Reply::Map { map, warnings }) => {
            warnings.iter().for_each(|it| notify.warn(format!("{}: {}", path.display(), it.text)));
            Ok(map)
        }
        Some(Reply::Missing(package)) => Err(missing(format!("{} has no {package}", python.display()))),
        Some(Reply::Errors(errors)) if !errors.is_empty() => {
            Error::all(errors.into_iter().map(|it| it.error(path)).collect()).map(|()| Map::default())
        }
        _ => {
            let said = String::from_utf8_lossy(&output.stderr);
            let cause = said.lines().next_back().map_or(output.status.to_string(), text::printable_lines);
            Err(bad(format!("cannot read {} as {format}: {cause}", path.display())))
        }
    }
}
