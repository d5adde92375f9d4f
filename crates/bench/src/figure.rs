//! A measurement beside its reference.

use std::fmt;

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FigureUnit {
    PerSecond,
    Seconds,
    Bytes,
    Count,
}

/// A bound on the ratio of a figure to its reference.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Debug, Clone, Serialize)]
pub struct Series {
    pub name: String,
    pub median: f64,
    /// The samples are in ascending order.
    pub samples: Vec<f64>,
}

impl Series {
    /// Panics if there are no samples.
    pub(crate) fn new(name: impl Into<String>, mut samples: Vec<f64>) -> Series {
        samples.sort_by(f64::total_cmp);
        let median = (samples[(samples.len() - 1) / 2] + samples[samples.len() / 2]) / 2.0;
        Series { name: name.into(), median, samples }
    }

    fn show(&self, unit: FigureUnit) -> String {
        match self.samples[..] {
            [least, .., most] if least != most => {
                format!("{} ({} to {})", unit.show(self.median), unit.show(least), unit.show(most))
            }
            _ => unit.show(self.median),
        }
    }
}

impl FigureUnit {
    fn show(self, value: f64) -> String {
        match self {
            FigureUnit::PerSecond if value >= 1e6 => format!("{:.2}M/s", value / 1e6),
            FigureUnit::PerSecond => format!("{:.1}K/s", value / 1e3),
            FigureUnit::Seconds if value >= 1.0 => format!("{value:.2} s"),
            FigureUnit::Seconds if value >= 1e-3 => format!("{:.1} ms", value * 1e3),
            FigureUnit::Seconds => format!("{:.1} µs", value * 1e6),
            FigureUnit::Bytes => format!("{:.0} MiB", value / f64::from(1 << 20)),
            FigureUnit::Count => format!("{value:.0}"),
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct Figure {
    pub unit: FigureUnit,
    pub measured: Series,
    pub reference: Option<Series>,
    /// The measured median over the reference's median.
    pub ratio: Option<f64>,
    pub target: Option<Goal>,
    pub met: Option<bool>,
}

impl Figure {
    pub(crate) fn new(name: impl Into<String>, unit: FigureUnit, samples: Vec<f64>) -> Figure {
        let measured = Series::new(name, samples);
        Figure { unit, measured, reference: None, ratio: None, target: None, met: None }
    }

    pub(crate) fn beside(self, name: impl Into<String>, samples: Vec<f64>) -> Figure {
        let reference = Series::new(name, samples);
        let ratio = Some(self.measured.median / reference.median);
        Figure { reference: Some(reference), ratio, ..self }
    }

    pub(crate) fn with_goal(self, target: Goal) -> Figure {
        let met = self.ratio.map(|ratio| match target {
            Goal::AtLeast(least) => ratio >= least,
            Goal::AtMost(most) => ratio <= most,
        });
        Figure { target: Some(target), met, ..self }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<52} {}", self.measured.name, self.measured.show(self.unit))?;
        let (Some(reference), Some(ratio)) = (&self.reference, self.ratio) else { return Ok(()) };
        write!(f, "\n  {:<50} {}; ratio {ratio:.2}", reference.name, reference.show(self.unit))?;
        let verdict = if self.met == Some(true) { "met" } else { "MISSED" };
        match self.target {
            Some(Goal::AtLeast(least)) => write!(f, ", target at least {least}: {verdict}"),
            Some(Goal::AtMost(most)) => write!(f, ", target at most {most}: {verdict}"),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_judged_on_the_medians() {
        let figure = Figure::new("ours", FigureUnit::Seconds, vec![9.0, 1.0, 3.0])
            .beside("theirs", vec![1.0, 3.0]);
        assert_eq!(figure.ratio, Some(1.5));
        assert_eq!(figure.clone().with_goal(Goal::AtMost(1.5)).met, Some(true));
        let missed = figure.with_goal(Goal::AtLeast(2.0)).to_string();
        assert!(
            missed.contains("3.00 s (1.00 s to 9.00 s)") && missed.ends_with("MISSED"),
            "{missed}"
        );
    }
}
