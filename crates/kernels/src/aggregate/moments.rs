//! Variance and covariance from sums about the mean, which keep their digits where prices are
//! large and their spread is small.

use super::Fold;
use super::fold::{fold_about, fold_pairs};
use crate::groups::Groups;

#[derive(Debug, Clone, Copy)]
pub struct Moments {
    count: f64,
    mean_x: f64,
    mean_y: f64,
    xx: f64,
    yy: f64,
    xy: f64,
}

impl Moments {
    /// Gives each group's moments, leaving out the rows where either side is null.
    pub fn of(x: &[f64], y: &[f64], groups: &Groups) -> Vec<Moments> {
        let absent = |x: f64, y: f64| x.is_nan() | y.is_nan();
        let totals =
            fold_pairs(groups, x, y, |x, y| if absent(x, y) { [0.0; 3] } else { [1.0, x, y] });
        let means: Vec<[f64; 2]> =
            totals.iter().map(|[count, x, y]| [x / count, y / count]).collect();
        let squares = fold_about(groups, &means, x, y, |[mean_x, mean_y], x, y| {
            let (dx, dy) = (x - mean_x, y - mean_y);
            if absent(x, y) { [0.0; 3] } else { [dx * dx, dy * dy, dx * dy] }
        });
        let of_group = |at: usize| {
            let ([count, ..], [mean_x, mean_y], [xx, yy, xy]) =
                (totals[at], means[at], squares[at]);
            Moments { count, mean_x, mean_y, xx, yy, xy }
        };
        (0..groups.count()).map(of_group).collect()
    }

    /// Gives what [`Moments::of`] does for a list and itself, in half the work.
    pub fn of_one(x: &[f64], groups: &Groups) -> Vec<Moments> {
        let totals = fold_pairs(groups, x, x, |x, _| if x.is_nan() { [0.0; 2] } else { [1.0, x] });
        let means: Vec<f64> = totals.iter().map(|[count, total]| total / count).collect();
        let squares = fold_about(groups, &means, x, x, |mean, x, _| {
            [if x.is_nan() { 0.0 } else { (x - mean) * (x - mean) }]
        });
        let of_group = |at: usize| {
            let ([count, _], mean, [xx]) = (totals[at], means[at], squares[at]);
            Moments { count, mean_x: mean, mean_y: mean, xx, yy: xx, xy: xx }
        };
        (0..groups.count()).map(of_group).collect()
    }

    pub fn join(self, other: Moments) -> Moments {
        if self.count == 0.0 || other.count == 0.0 {
            return if self.count == 0.0 { other } else { self };
        }
        let count = self.count + other.count;
        let (dx, dy) = (other.mean_x - self.mean_x, other.mean_y - self.mean_y);
        let share = other.count / count;
        let weight = self.count * share;
        Moments {
            count,
            mean_x: self.mean_x + dx * share,
            mean_y: self.mean_y + dy * share,
            xx: self.xx + other.xx + dx * dx * weight,
            yy: self.yy + other.yy + dy * dy * weight,
            xy: self.xy + other.xy + dx * dy * weight,
        }
    }

    pub fn statistic(self, aggregate: Fold) -> f64 {
        let population = self.xy / self.count;
        let sample = if self.count < 2.0 { f64::NAN } else { self.xy / (self.count - 1.0) };
        match aggregate {
            Fold::Dev => population.sqrt(),
            Fold::Svar | Fold::Scov => sample,
            Fold::Sdev => sample.sqrt(),
            Fold::Cor => self.xy / (self.xx.sqrt() * self.yy.sqrt()),
            _ => population,
        }
    }
}
