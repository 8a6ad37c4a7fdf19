//! Where a failure's trace and waveform go. A name that the user did not give overwrites nothing of theirs.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::files;
use crate::notice::Notify;

pub struct Evidence {
    pub trace: PathBuf,
    pub fst: PathBuf,
    is_trace_named: bool,
    is_fst_named: bool,
}

impl Evidence {
    /// `output` and `fst` are the user's flags.
    pub fn place(output: Option<&Path>, fst: Option<&Path>) -> Self {
        let is_free = |path: &Path| path.symlink_metadata().is_err();
        let default = || {
            first_like(Path::new("failure.tx"), |path| is_free(path) && is_free(&path.with_extension("fst")))
        };
        let trace = output.map_or_else(default, Path::to_owned);
        let beside = || {
            // Nothing belongs beside a device such as /dev/stdout.
            if trace.exists() && !trace.is_file() || trace.starts_with("/dev") && trace.is_symlink() {
                return default().with_extension("fst");
            }
            let old = fs::read_to_string(&trace).unwrap_or_default();
            let is_own =
                |path: &Path| old.contains(CLAIM) && claim(path).is_some_and(|line| old.contains(&line));
            first_like(&trace.with_extension("fst"), |path| path == trace || is_free(path) || is_own(path))
        };
        let (is_trace_named, is_fst_named) = (output.is_some(), fst.is_some());
        Self { fst: fst.map_or_else(beside, Path::to_owned), trace, is_trace_named, is_fst_named }
    }

    /// A run that passes needs no default name, so one that cannot be written is only a warning.
    pub fn check_writable(&self, notify: &Notify) -> Result<()> {
        let is_fst_asked_for =
            self.is_fst_named || self.is_trace_named && self.fst.parent() == self.trace.parent();
        for (path, is_asked_for) in [(&self.trace, self.is_trace_named), (&self.fst, is_fst_asked_for)] {
            match files::check_writable(path) {
                Err(error) if !is_asked_for => {
                    notify.warn(format!("a failure would be lost: {}", error.message()))
                }
                result => result?,
            }
        }
        Ok(())
    }

    /// Ends the trace with the waveform's hash, so that the next run knows that it may replace the waveform.
    pub fn claim_waveform(&self) {
        if self.is_trace_named
            && !self.is_fst_named
            && self.trace.is_file()
            && let Some(line) = claim(&self.fst)
        {
            // Without the line, the next run just takes another name.
            let _ =
                File::options().append(true).open(&self.trace).and_then(|mut file| writeln!(file, "{line}"));
        }
    }
}

const CLAIM: &str = "// hash of the waveform: ";

fn claim(fst: &Path) -> Option<String> {
    let file = fst.is_file().then(|| File::open(fst).ok())??;
    Some(format!("{CLAIM}{}", &blake3::Hasher::new().update_reader(file).ok()?.finalize().to_hex()[..16]))
}

/// The first of `a.tx`, `a-2.tx`, `a-3.tx` and so on that `fits`.
fn first_like(path: &Path, fits: impl Fn(&Path) -> bool) -> PathBuf {
    let numbered = (2..).map(|number| {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{number}."));
        name.push(path.extension().unwrap_or_default());
        path.with_file_name(name)
    });
    [path.to_owned()].into_iter().chain(numbered).find(|path| fits(path)).unwrap_or_default()
}
