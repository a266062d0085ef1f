//! The benchmarks. `cargo bench -p jeton-tests` runs all, and `-- NAME` one.

mod big8051;
mod cost;
mod idle;
mod modbus;
mod noise;
mod panel;
mod process;
mod profibus;
mod quickness;
mod soak;
mod table;

use jeton_protocol::Arbitration;
use jeton_tests::model::{Builds, Search, Start};

fn main() {
    let parts: [(&str, fn()); 10] = [
        ("quickness", quickness::print),
        ("timing", table::print),
        ("noise", noise::plot),
        ("cost", cost::print),
        ("big8051", big8051::print),
        ("idle", idle::print),
        ("modbus", modbus::print),
        ("panel", panel::print),
        ("soak", soak::print),
        ("model", model),
    ];
    let wanted: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|it| parts.iter().all(|(name, _)| name != it)) {
        eprintln!("there is no benchmark {unknown}: choose from {:?}", parts.map(|(name, _)| name));
        std::process::exit(2);
    }
    for (name, run) in parts {
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            println!("\n## {name}\n");
            run();
        }
    }
}

fn model() {
    let search = |builds| {
        for arbitration in [Arbitration::Token, Arbitration::Poll] {
            for start in [Start::Cold, Start::Working] {
                for (faults, frames) in [(2, 80), (3, 24)] {
                    let search = Search { arbitration, start, builds, faults, frames };
                    let covered = search.run().unwrap_or_else(|breach| panic!("{breach}"));
                    println!("{search:?}: {covered:?}");
                }
            }
        }
    };
    std::thread::scope(|scope| _ = Builds::ALL.map(|builds| scope.spawn(move || search(builds))));
}
