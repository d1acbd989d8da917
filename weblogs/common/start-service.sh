#!/bin/bash
# Runs the command in the arguments as the service test-app, with the scenario's DD_APP_ENV.
set -euo pipefail

sudo tee /etc/systemd/system/test-app.service >/dev/null <<END
[Unit]
Description=Test app on port 5985
After=network.target

[Service]
User=$(id -un)
WorkingDirectory=/opt/test-app
Environment=${DD_APP_ENV//%/%%}
ExecStart=$*
Restart=on-failure

[Install]
WantedBy=multi-user.target
END
sudo systemctl daemon-reload
sudo systemctl enable test-app
sudo systemctl restart test-app
