using static CertLifecycle.Cli.FlagGroups;
using static CertLifecycle.Cli.Flags;

namespace CertLifecycle.Cli;

/// <summary>The tool's commands, in the order of the help.</summary>
internal static class Verbs
{
    public static IReadOnlyList<(string Name, string Help)> Groups =>
        [
            ("acme", "Enroll, renew or revoke at an ACME CA."),
            ("webra", "Enroll, renew or revoke through Horizon's WebRA."),
            ("automate", "Renew from a timer."),
            ("hooks", "Show, set, test and run deploy hooks."),
        ];

    public static IReadOnlyList<Verb> All =>
        [
            new("new", Wizard.RunAsync)
            {
                Help = "Create a renewal by answering questions.",
                GetFlags = () => [NoTask],
            },
            new("acme enroll", context => new EnrollCommand(context, isWebRa: false).RunAsync())
            {
                Help = "Create or redefine a renewal, and get its certificate.",
                GetFlags = () =>
                    [.. AcmeIssuer, .. Names, AllowSubset, .. Validators, NoWarmUp, .. Definition, NoCache],
                Example =
                    "--directory letsencrypt --accept-tos --account ops@example.com "
                    + "--dns-names example.com,www.example.com --webroot /var/www/html "
                    + "--cert /etc/tls/site.pem --key /etc/tls/site.key --hook 'nginx -s reload'",
            },
            new("acme renew", context => new RenewFileCommand(context, isWebRa: false).RunAsync())
            {
                Help = "Replace a certificate in a file now, and keep renewing it.",
                GetFlags = () => [.. InputCertificate, .. AcmeIssuer, .. Validators, NoWarmUp, .. Definition],
                Example =
                    "--directory letsencrypt --accept-tos --in-cert site.pem --in-key site.key "
                    + "--cert site.pem --key site.key --http-01-port 80",
            },
            new("acme revoke", context => new RevokeFileCommand(context, isWebRa: false).RunAsync())
            {
                Help = "Revoke a certificate in a file.",
                GetFlags = () => [.. Revocation, .. AcmeIssuer],
                Example = "--in-cert site.pem --reason keycompromise",
            },
            new("webra enroll", context => new EnrollCommand(context, isWebRa: true).RunAsync())
            {
                Help = "Create or redefine a renewal, and submit its request.",
                GetFlags = () => [Profile, .. Names, .. WebRaNames, .. WebRaMetadata, Now, .. Definition, NoCache],
                Example =
                    "--profile servers --cn app.example.com --dnsnames app.example.com "
                    + "--cert app.pem --key app.key --now",
            },
            new("webra renew", context => new RenewFileCommand(context, isWebRa: true).RunAsync())
            {
                Help = "Replace a certificate in a file, and keep renewing it.",
                GetFlags = () => [.. InputCertificate, Profile, .. WebRaMetadata, Now, .. Definition],
                Example = "--in-cert app.pem --in-key app.key --cert app.pem --key app.key --renewal-interval 30",
            },
            new("webra revoke", context => new RevokeFileCommand(context, isWebRa: true).RunAsync())
            {
                Help = "Request the revocation of a certificate in a file.",
                GetFlags = () => [.. Revocation, Discovery],
                Example = "--cert app.pem --key app.key --reason superseded",
            },
            new("renew", context => RenewalCommands.RenewAsync(context))
            {
                Help = "Renew what is due. Also --renew.",
                GetFlags = () => [.. Selection, Force, NoCache, DryRun, Now, NoWarmUp, NoTask],
                Example = "--friendlyname 'shop*' --force",
            },
            new("list", RenewalCommands.ListAsync)
            {
                Help = "List the renewals, with the days left and why each is due.",
                GetFlags = () => Selection,
                Example = "--json",
            },
            new("show", RenewalCommands.ShowAsync)
            {
                Help = "Show a renewal's certificates, steps and history.",
                GetFlags = () => Selection,
                Example = "--id shop",
            },
            new("doctor", DoctorCommand.RunAsync)
            {
                Help = "Find what would make a renewal fail, with no order and no change.",
                GetFlags = () => [.. Selection, DnsResolvers, CaHttpPort, CaTlsPort],
                Example = "--id shop",
            },
            new("edit", EditCommand.RunAsync)
            {
                Help = "Change one step or setting of a renewal.",
                GetFlags = () => [.. Selection, Flags.Step, Flags.Type, Set, Unset, Remove, .. Validators],
                Example = "--id shop --step 'validators[0]' --set path=/srv/www",
            },
            new("pause", RenewalCommands.PauseAsync)
            {
                Help = "Stop renewing for now.",
                GetFlags = () => Selection,
                Example = "--id shop",
            },
            new("resume", RenewalCommands.ResumeAsync)
            {
                Help = "Renew again, also after an import.",
                GetFlags = () => Selection,
                Example = "--id shop",
            },
            new("cancel", RenewalCommands.CancelAsync)
            {
                Help = "Remove a renewal. Its certificate stays installed and valid. Also --cancel.",
                GetFlags = () => [.. Selection, Request, Yes],
                Example = "--id shop",
            },
            new("revoke", RenewalCommands.RevokeAsync)
            {
                Help = "Revoke a renewal's certificate. Also --revoke.",
                GetFlags = () => [.. Selection, Reason, Yes],
                Example = "--id shop --reason keycompromise",
            },
            new("inspect", CertificateCommands.InspectAsync)
            {
                Help = "Describe a certificate in a file.",
                GetFlags = () => InputCertificate,
                Example = "--in-cert site.pfx --in-pfx-pwd env:PFX_PASSWORD",
            },
            new("import", ImportCommand.RunAsync)
            {
                Help = "Move in from win-acme, simple-acme, certbot, lego or the Horizon client.",
                GetFlags = () => [From, DryRun, Flags.Directory, .. Validators, IisConfig],
                Example = "--from /etc/letsencrypt --dry-run",
            },
            new("automate routine", TaskCommands.RoutineAsync)
            {
                Help = "Renew what is due, and collect pending requests.",
            },
            new("automate create-periodic-task", TaskCommands.CreateAsync)
            {
                Help =
                    "Install a systemd timer, cron entry or Windows task for the routine. "
                    + "The period is daily, hourly, weekly, monthly, or such as 6h or 15m. By default it fits the certificates.",
                GetFlags = () => [Print, Remove, Flags.Scheduler, UnitFolder],
                Operand = "period",
                Example = "6h --print",
            },
            new("automate remove-periodic-task", TaskCommands.RemoveAsync) { Help = "Remove that task." },
            new("hooks show", HookCommands.ShowAsync) { Help = "Print the hook document, in CertMate's JSON." },
            new("hooks set", HookCommands.SetAsync)
            {
                Help = "Replace the hook document with a file, or with - the standard input.",
                Operand = "file",
                Example = "hooks.json",
            },
            new("hooks test", HookCommands.TestAsync)
            {
                Help = "Run one hook by its id or place.",
                GetFlags = () => [Domain],
                Operand = "hook",
                Example = "'hooks[0]' --domain example.com",
            },
            new("hooks run", HookCommands.RunAsync)
            {
                Help = "Run all the hooks of a certificate.",
                GetFlags = () => [Domain],
                Operand = "domain",
                Example = "example.com",
            },
            new("hooks history", HookCommands.HistoryAsync)
            {
                Help = "List the hooks' latest runs.",
                GetFlags = () => [Id, Domain, Limit],
                Example = "--domain example.com --limit 10",
            },
        ];
}
