//! Lines that wait in a temporary file for a second pass, so that memory stays flat.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use crate::error::{Error, Result};

/// The file is made for the first line, since most ports of a large dump have none.
#[derive(Default)]
pub struct Backlog(Option<BufWriter<File>>);

pub type Lines = std::iter::Flatten<std::option::IntoIter<io::Lines<BufReader<File>>>>;

impl Backlog {
    pub fn push(&mut self, line: &[u8]) -> Result<()> {
        let file = match &mut self.0 {
            Some(file) => file,
            none => none.insert(BufWriter::new(tempfile::tempfile().map_err(Error::temporary_file)?)),
        };
        file.write_all(line).and_then(|()| file.write_all(b"\n")).map_err(Error::temporary_file)
    }

    pub fn into_lines(self) -> io::Result<Lines> {
        let mut file = self.0.map(BufWriter::into_inner).transpose()?;
        file.iter_mut().try_for_each(File::rewind)?;
        Ok(file.map(|file| BufReader::new(file).lines()).into_iter().flatten())
    }
}
