//! The loadable segments of an ELF file, at their physical addresses.

use object::Endianness;
use object::elf::{FileHeader32, FileHeader64, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};

use super::image::{Contents, Image, Segment, overlap, refusal, span};
use crate::error::Result;
use crate::notice::Notify;

/// The place in the header of the byte that is 1 in a 32-bit file, and 2 in a 64-bit one.
const CLASS: usize = 4;

pub fn is_64_bit(file: &Contents) -> bool {
    file.bytes.get(CLASS) == Some(&2)
}

/// With an `address`, all segments move so that the lowest lies there.
pub fn image(file: &Contents, address: Option<u64>, notify: &Notify) -> Result<Image> {
    match file.bytes.get(CLASS) {
        Some(1) | None => segments::<FileHeader32<Endianness>>(file, address, notify),
        Some(2) => segments::<FileHeader64<Endianness>>(file, address, notify),
        Some(class) => Err(refusal(
            file.path,
            format!("its class, in byte {CLASS}, is {class}: neither 32-bit nor 64-bit"),
        )),
    }
}

fn segments<Header: FileHeader<Endian = Endianness>>(
    file: &Contents,
    address: Option<u64>,
    notify: &Notify,
) -> Result<Image> {
    let (data, bad) = (file.bytes.as_slice(), |problem: String| refusal(file.path, problem));
    let damaged = |part: &str, cause| bad(format!("its {part} is cut short or damaged ({cause})"));
    let header = Header::parse(data).map_err(|cause| damaged("ELF header", cause))?;
    let endian = header.endian().map_err(|cause| damaged("ELF header", cause))?;
    let all = header.program_headers(endian, data).map_err(|cause| damaged("table of segments", cause))?;
    let loaded = || {
        all.iter().enumerate().filter(|(_, it)| it.p_type(endian) == PT_LOAD && it.p_memsz(endian).into() > 0)
    };
    let lowest = loaded().map(|(_, it)| it.p_paddr(endian).into()).min().ok_or_else(|| {
        bad("it has no segment to load".into()).note("an object file has to be linked first")
    })?;
    if endian == Endianness::Big {
        let path = file.path.display();
        notify.warn(format!(
            "{path} is big-endian, but the lowest byte of a word goes on the lowest bits of the bus"
        ));
    }
    let (mut image, mut filled) = (Image::default(), Vec::new());
    for (index, segment) in loaded() {
        let (place, length): (u64, u64) = (segment.p_paddr(endian).into(), segment.p_memsz(endian).into());
        let bad = |problem: String| bad(format!("segment {index}, at 0x{place:x}, {problem}"));
        let range = address
            .map_or(Some(place), |address| address.checked_add(place - lowest))
            .and_then(|start| span(start, length))
            .ok_or_else(|| bad("runs past the last address".into()))?;
        let bytes = segment.data(endian, data).map_err(|()| {
            let (offset, size) = segment.file_range(endian);
            bad(format!(
                "is cut short: it has {size} bytes from offset {offset}, and the file ends at {}",
                data.len()
            ))
        })?;
        let stored = bytes.len() as u64;
        if stored > length {
            return Err(bad(format!("has {stored} bytes in the file, but only {length} in memory")));
        }
        // Zeros may overlap: linkers give the `.bss` behind a `.data` in ROM the addresses of what follows it there.
        image.zeroed.extend((stored < length).then(|| range.start() + stored..=*range.end()));
        if let Some(own) = span(*range.start(), stored) {
            if let Some((other, _)) = filled.iter().find(|(_, earlier)| overlap(earlier, &own)) {
                return Err(bad(format!("overlaps segment {other}")));
            }
            image.segments.push(Segment { address: *own.start(), bytes: bytes.to_vec() });
            filled.push((index, own));
        }
    }
    Ok(image)
}
