//! Whole scenarios drawn at random, and the promises that must hold in each: nothing bad is
//! delivered, and good things happen in time. docs/protocol.md states them.

mod judge;
mod plan;
mod theme;
mod traffic;

use std::path::Path;

use jeton_protocol::Instant;
use jeton_sim::Summary;
use judge::Judge;
pub use judge::{Breach, Kind};
pub use plan::{Member, Plan, Reader, Trouble};
pub use theme::Theme;

use crate::{
    Run,
    builds::{Build, Foreign, small},
    node, time,
};

/// One seeded run of the soak.
#[derive(Clone, Debug)]
pub struct Soak {
    /// What it is made of.
    pub plan: Plan,
    /// The run as a scenario, which `jeton-sim run` replays.
    pub scenario: String,
}

impl Soak {
    /// The run with this seed. Of four in a row, two have whole nodes, one small ones, and one both.
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        Plan::draw(seed).with_small(|| seed % 4 == 2 || seed % 4 == 3 && rng.bool()).into()
    }

    /// The run at its start, with a node of `build` for each member that is `chosen`.
    pub fn with(&self, build: Build, chosen: impl Fn(&&Member) -> bool) -> Run {
        let mut run = Run::new(&self.scenario);
        for member in self.plan.members.iter().filter(&chosen) {
            let device = Foreign::new(build, &self.plan, member, member.number);
            run.replace(node(member.number), Box::new(device));
        }
        // The twins have the build of the first member.
        let first = self.plan.members.iter().take(1).filter(&chosen);
        for (member, &twin) in first.cycle().zip(&self.plan.traffic.twins) {
            let member = Member { number: *Theme::TWINS.start(), ..*member };
            run.replace(node(twin), Box::new(Foreign::new(build, &self.plan, &member, twin)));
        }
        run
    }

    /// The account of the run, or the first promise that was broken in it.
    pub fn run(&self) -> Result<Summary, Breach> {
        self.judge(self.with(small::start::<16, 1020, 510>, |it| it.is_small))
    }

    /// The same for a run of its scenario that the caller has prepared.
    pub fn judge(&self, mut run: Run) -> Result<Summary, Breach> {
        let mut judge = Judge::new(&self.plan);
        let end = Instant::ZERO + run.scenario.duration();
        while run.now() < end && !judge.is_content(run.now()) {
            run.advance(time("100ms"));
            run.records.drain(..).try_for_each(|record| judge.watch(&record))?;
            judge.check(run.now(), &run.summary)?;
        }
        judge.conclude(run.now())?;
        Ok(run.summary)
    }

    /// Like [`run`](Self::run), but a breach saves the scenario at `path`, and says so.
    pub fn check(&self, path: &Path) -> Result<Summary, String> {
        self.run().map_err(|breach| {
            std::fs::write(path, &self.scenario).expect("the scenario can be saved");
            let (seed, path) = (self.plan.seed, path.display());
            format!("Seed {seed}: {breach}. Replay it, with whole nodes: jeton-sim run {path}")
        })
    }
}

impl From<Plan> for Soak {
    fn from(plan: Plan) -> Self {
        Self { scenario: plan.scenario(), plan }
    }
}
