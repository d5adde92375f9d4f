# For `promtool test rules`, whose clock starts at 0.
rule_files:
  - ../deploy/prometheus/alerts.yml

tests:
  - name: a certificate has two weeks left after an hour, and is renewed after three
    interval: 1m
    input_series:
      - series: tickwell_certificate_expiry_timestamp_seconds{daemon="tp"}
        values: 1213200x180 9000000x60
    alert_rule_test:
      - { eval_time: 30m, alertname: TickwellCertificateExpiring }
      - eval_time: 2h
        alertname: TickwellCertificateExpiring
        exp_alerts:
          - exp_labels: { daemon: tp, severity: warning }
            exp_annotations: { summary: "The tp's certificate expires within two weeks" }
      - { eval_time: 210m, alertname: TickwellCertificateExpiring }
