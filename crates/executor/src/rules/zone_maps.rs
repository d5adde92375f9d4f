//! Using the least, the greatest and the sum that a part keeps for each zone, in place of its rows.

use tickwell_core::Value;
use tickwell_kernels::compare::Comparison::*;

use super::pruning::{filtered_scan, row_wise_prefix};
use crate::plan::formula::{Formula, ZoneTest};
use crate::plan::zone_fold::ZoneFold;
use crate::plan::{Dependence, Expr, Method, Operation, Operator, Plan, Scan, Step};

/// A filter or a top N passes over the zones that cannot matter, and a fold takes zones whole.
pub fn use_zone_maps(plan: &mut Plan) -> Option<()> {
    if let Some((filters, scan)) = filtered_scan(plan) {
        let leading = filters[..row_wise_prefix(filters)].iter();
        scan.zone_tests = leading.filter_map(|predicate| zone_test(predicate, scan)).collect();
    }
    let scan = plan.input_scan()?;
    // A filter that looks at other rows must see them all.
    let may_skip = scan.dependence(plan.input().0, &[]) == Dependence::Row;
    let source = scan.source.clone();
    match &mut plan.operator {
        Operator::Select(_, Method::TopN(top)) if may_skip => {
            top.formula = Formula::of(top.key.as_ref()?, &source, &[]);
        }
        Operator::Select(_, Method::Aggregate(aggregation)) => {
            for step in &mut aggregation.steps {
                let Step::Fold(step) = step else { continue };
                let argument = Formula::of(&step.call.args[0], &source, &[])?;
                step.over_zones = ZoneFold::new(step.fold.zone_statistic()?, argument);
            }
        }
        _ => {}
    }
    Some(())
}

fn zone_test(predicate: &Expr, scan: &Scan) -> Option<ZoneTest> {
    const MOST_LISTED: usize = 8;
    let (operation, args) = predicate.as_operation()?;
    let sides = || args.iter().map(|side| zone_test(side, scan));
    let formula = |at: usize| Formula::of(args.get(at)?, &scan.source, &scan.per_symbol);
    let listed = || match args.get(1)?.as_literal()? {
        items @ Value::Vector(_) if (1..=MOST_LISTED).contains(&items.count()) => {
            items.items().map(|item| Formula::constant(&item)).collect::<Option<Vec<_>>>()
        }
        _ => None,
    };
    let between = |low: &Formula, high: &Formula| {
        formula(0).map(|it| ZoneTest::All(vec![it.above(low, false), high.above(&it, false)]))
    };
    let above = |upper, lower, strictly| Some(formula(upper)?.above(&formula(lower)?, strictly));
    Some(match operation {
        Operation::And => {
            ZoneTest::All(Some(sides().flatten().collect()).filter(|it: &Vec<_>| !it.is_empty())?)
        }
        Operation::Or => ZoneTest::Any(sides().collect::<Option<_>>()?),
        Operation::In => {
            ZoneTest::Any(listed()?.iter().map(|it| between(it, it)).collect::<Option<_>>()?)
        }
        Operation::Within if args.len() == 3 => between(&formula(1)?, &formula(2)?)?,
        Operation::Within if let [low, high] = &listed()?[..] => between(low, high)?,
        Operation::Compare(Greater) => above(0, 1, true)?,
        Operation::Compare(Less) => above(1, 0, true)?,
        Operation::Compare(GreaterOrEqual) => above(0, 1, false)?,
        Operation::Compare(LessOrEqual) => above(1, 0, false)?,
        Operation::Compare(Equal) => between(&formula(1)?, &formula(1)?)?,
        Operation::Compare(NotEqual) => ZoneTest::Any(vec![above(0, 1, true)?, above(1, 0, true)?]),
        _ => return None,
    })
}
