# Run `fraudlake up` in this folder, or copy these lines to your own.
tables: tables
jobs: jobs
