//! A plan draws once for each row or group, as the interpreter would, whatever its method.

use tickwell_core::Value;

use super::for_each_market;

/// Each holds whatever numbers are drawn, or fails only if two of 2^63 numbers agree.
const TRUTHS: [&str; 11] = [
    "(count t)=count distinct exec r from update r:count[i]?0W from t",
    "(count t)=count distinct exec r from select r:count[i]?0W from t",
    "(count t)=count distinct exec r from select sym,r:{rand 0W} each sym from t",
    "{count[x]=count distinct exec r from x} select r:rand 0W by sym from t",
    "{count[x]=count distinct exec r from x} select sum size,r:{x?0W}[1] by sym from t",
    "{(count distinct x`sym)=count distinct x`r} update r:rand 0W by sym from t",
    "(count t)=count select count i by {rand 0W} each sym from t",
    "{all (x[`n]>0)&x[`n]>=count each x`u} 0!select n:count i,u:distinct size by time from t \
     where 0.5>count[i]?1f",
    "{(100>count t)|all 0.9<x`r} select[3;>r] r:{rand 1f} each size from t",
    "{(5000>count t)|0.05>abs 0.5-x%count t} count select from t where 0.5>count[i]?1f",
    "f:{0.5>rand 1f}; {(5000>count t)|0.05>abs 0.5-x%count t} count select from t where f each sym",
];

#[test]
fn random_calls_are_neither_folded_nor_repeated() {
    for_each_market(&[], |market, _| {
        for truth in TRUTHS {
            assert_eq!(market.run(truth), Ok(Value::from(true)), "{market}\n{truth}");
        }
    });
}

#[test]
fn a_stored_table_is_shown_measured_and_sampled_as_its_rows_would_be() {
    for_each_market(&[], |market, _| {
        let truths = "u:select from t; \
            ((.Q.s t)~.Q.s u;(-22!(1;t))=count -8!(1;u);(count u)=count 0N?t;(cols u)~key .Q.V t)";
        assert_eq!(market.run(truths), market.run("1111b"), "{market}");
        if market.is_partitioned() {
            let truths = "((sum .Q.pn`t)=count t;(count .Q.pd)=count date;(raze .Q.D)~.Q.PV)";
            assert_eq!(market.run(truths), market.run("111b"), "{market}");
        }
    });
}
