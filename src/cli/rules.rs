//! The flags about rules, which every command that binds ports has.

use crate::matcher::RuleOptions;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Rules")]
pub struct RuleFlags {
    /// Accept breaches of this rule and go on; `lib NAME --rules` lists the rules
    #[arg(long, value_name = "[PORT.]RULE")]
    waive: Vec<String>,
    /// Make warnings errors, and output from the design that no call asked for
    #[arg(long)]
    strict: bool,
    /// Fail if a request is unanswered for this many cycles
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..u64::MAX))]
    max_latency: Option<u64>,
}

impl RuleFlags {
    pub fn options(&self) -> RuleOptions {
        RuleOptions { waivers: self.waive.clone(), is_strict: self.strict, max_latency: self.max_latency }
    }

    /// The flags that take a value, for a command that repeats the run.
    pub fn given(&self) -> [(&'static str, Vec<String>); 2] {
        [
            ("waive", self.waive.clone()),
            ("max-latency", self.max_latency.iter().map(u64::to_string).collect()),
        ]
    }
}
