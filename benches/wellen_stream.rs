//! The baseline for `reconstruct`: streams the named signals with `wellen` and only counts their changes.
//! Prints the number of changes, then the number of distinct signals in the whole file.

use std::convert::Infallible;
use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader, Seek};

use wellen::LoadOptions;
use wellen::stream::{self, Filter, StreamingWaveform};

fn count<R: BufRead + Seek>(mut wave: StreamingWaveform<R>, names: &[String]) -> Result<(), Box<dyn Error>> {
    let hierarchy = wave.hierarchy();
    let find = |name: &String| {
        let mut vars = hierarchy.all_vars().map(|var| &hierarchy[var]);
        let var = vars.find(|var| var.name(hierarchy) == name);
        var.map(|var| var.signal_ref()).ok_or_else(|| format!("no signal is called {name}"))
    };
    let wanted = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    let signals_in_file = hierarchy.signals().count();

    let mut changes = 0_u64;
    wave.stream_changes(Filter::include_signals(&wanted), |_, _, _| {
        changes += 1;
        Ok::<_, Infallible>(())
    })
    .map_err(|error| format!("{error:?}"))?;
    println!("{changes} {signals_in_file}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let options = LoadOptions::default();
    match arguments.as_slice() {
        [way, path, names @ ..] if way == "path" => count(stream::read_from_file(path, &options)?, names),
        [way, path, names @ ..] if way == "reader" => {
            count(stream::read(BufReader::with_capacity(1 << 16, File::open(path)?), &options)?, names)
        }
        // Not an error, because `cargo bench` and `cargo test --all-targets` run this with no waveform.
        _ => {
            eprintln!("usage: wellen_stream path|reader WAVE SIGNAL...; `make bench` runs the benchmark");
            Ok(())
        }
    }
}
