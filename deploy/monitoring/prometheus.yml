global:
  scrape_interval: 15s
rule_files: [rules.yml]
scrape_configs:
  - job_name: ivstream
    static_configs:
      - targets: ["acquisition:7680", "translator:7680", "uncertainty:7680", "calibration:7680", "reporting:7680"]
