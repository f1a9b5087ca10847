# Change the target to the host and port of FRAUDLAKE_CONSOLE_URL. The rules expect the job to be named fraudlake.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files:
  - rules.yaml

scrape_configs:
  - job_name: fraudlake
    static_configs:
      - targets: ['127.0.0.1:8400']
    # On any address but loopback, give a file that holds FRAUDLAKE_CONSOLE_TOKEN:
    # authorization:
    #   credentials_file: /etc/prometheus/fraudlake-token
