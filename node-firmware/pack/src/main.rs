//! Turns a linked program and its bootloader into the files that users flash, and its builds for
//! several flash maps into the one file that `jeton update` takes. `node-firmware/build` runs it.
//!
//! The program's ELF file has two empty sections to fill in: `.bootloader` and `.header`.

use std::{env, error::Error, fs, ops::Range, path::Path};

use ihex::Record;
use jeton_update::Header;
use object::{
    LittleEndian as Le, Object, ObjectSection, SectionKind,
    elf::PT_LOAD,
    read::elf::{ElfFile32, ProgramHeader},
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Elf<'a> = ElfFile32<'a, Le>;

const USAGE: &str = "usage: jeton-pack flash OUTPUT BOARD PROGRAM BOOTLOADER\n       \
                     jeton-pack update OUTPUT [BOARD PROGRAM]...";

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["flash", output, board, program, bootloader] => {
            write_flash(Path::new(output), board, fs::read(program)?, &fs::read(bootloader)?)
        }
        ["update", output, programs @ ..] => write_update(Path::new(output), programs),
        _ => Err(USAGE.into()),
    }
}

fn write_flash(output: &Path, board: &str, mut program: Vec<u8>, bootloader: &[u8]) -> Result<()> {
    let Program { first, last, image, .. } = Program::read(&program)?;
    let bootloader = contents(&Elf::parse(bootloader)?, &first.addresses)?;
    let header = Header::new(board, &image).encode();
    program[first.offset..][..bootloader.len()].copy_from_slice(&bootloader);
    program[last.offset..][..header.len()].copy_from_slice(&header);
    let flash = contents(&Elf::parse(&program[..])?, &(first.addresses.start..last.addresses.end))?;

    fs::write(output.with_extension("elf"), &program)?;
    fs::write(output.with_extension("bin"), &flash)?;
    fs::write(output.with_extension("hex"), intel_hex(first.addresses.start, &flash)?)?;
    println!("{}.elf, .bin and .hex", output.display());
    println!("  bootloader: {} of {} bytes", bootloader.len(), first.addresses.len());
    Ok(())
}

fn write_update(output: &Path, programs: &[&str]) -> Result<()> {
    let name = output.file_name().ok_or(USAGE)?.display();
    let mut files = Vec::new();
    println!("{}.update", output.display());
    for &[board, program] in programs.as_chunks().0 {
        let Program { first, last, image, ram } = Program::read(&fs::read(program)?)?;
        let (used, size) = (image.len(), (first.addresses.end..last.addresses.start).len());
        println!(
            "  {name} for {board}: flash {used} of {size} bytes, {} free; static RAM {ram} bytes",
            size - used
        );
        files.extend(Header::new(board, &image).encode());
        files.extend(image);
    }
    Ok(fs::write(
        output.with_extension("update"),
        [&Header::of_bundle(&files), &files[..]].concat(),
    )?)
}

/// What lies between the bootloader's section and the header's.
struct Program {
    first: Hole,
    last: Hole,
    image: Vec<u8>,
    ram: u64,
}

impl Program {
    fn read(file: &[u8]) -> Result<Self> {
        let elf = Elf::parse(file)?;
        let (first, last) = (Hole::find(&elf, ".bootloader")?, Hole::find(&elf, ".header")?);
        let image = contents(&elf, &(first.addresses.end..last.addresses.start))?;
        Ok(Self { first, last, image, ram: static_ram(&elf) })
    }
}

/// A section to fill in.
struct Hole {
    addresses: Range<u32>,
    offset: usize,
}

impl Hole {
    fn find(elf: &Elf<'_>, name: &str) -> Result<Self> {
        let section = elf.section_by_name(name).ok_or(format!("there is no section {name}"))?;
        let (offset, len) = section.file_range().ok_or(format!("{name} is not in the file"))?;
        let start = u32::try_from(section.address())?;
        Ok(Self { addresses: start..start + u32::try_from(len)?, offset: offset.try_into()? })
    }
}

/// What a programmer would write to these addresses, up to its last byte. Gaps stay erased.
fn contents(elf: &Elf<'_>, addresses: &Range<u32>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for segment in elf.elf_program_headers().iter().filter(|it| it.p_type(Le) == PT_LOAD) {
        let data = segment.data(Le, elf.data()).map_err(|()| "the ELF file is cut short")?;
        for (address, &byte) in (segment.p_paddr(Le)..).zip(data) {
            if addresses.contains(&address) {
                let index = (address - addresses.start) as usize;
                bytes.resize(bytes.len().max(index + 1), 0xff);
                bytes[index] = byte;
            }
        }
    }
    Ok(bytes)
}

fn static_ram(elf: &Elf<'_>) -> u64 {
    let in_ram = |kind| matches!(kind, SectionKind::Data | SectionKind::UninitializedData);
    elf.sections().filter(|it| in_ram(it.kind())).map(|it| it.size()).sum()
}

fn intel_hex(start: u32, bytes: &[u8]) -> Result<String> {
    let mut records = Vec::new();
    for (address, line) in (start..).step_by(32).zip(bytes.chunks(32)) {
        if address == start || address as u16 == 0 {
            records.push(Record::ExtendedLinearAddress((address >> 16) as u16));
        }
        records.push(Record::Data { offset: address as u16, value: line.into() });
    }
    records.push(Record::EndOfFile);
    Ok(ihex::create_object_file_representation(&records)?)
}
