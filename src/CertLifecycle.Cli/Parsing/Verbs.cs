using static CertLifecycle.Cli.Flags;

namespace CertLifecycle.Cli;

/// <summary>
/// A command. Its <paramref name="Path"/> is one word or two, and <paramref name="Example"/> is what follows that.
/// </summary>
internal sealed record Verb(
    string Path,
    string Help,
    Func<Call, Task<int>> RunAsync,
    Func<IReadOnlyList<Flag>> Flags,
    string Example = "",
    string? Operand = null
);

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
            new("new", "Create a renewal by answering questions.", Wizard.RunAsync, () => [NoTask]),
            new(
                "acme enroll",
                "Create or redefine a renewal, and get its certificate.",
                call => new Enrolling(call, isWebRa: false).EnrollAsync(),
                () => [.. Flags.Acme, .. Naming, .. Validating, NoWarmUp, .. Defining, NoCache],
                "--directory letsencrypt --accept-tos --account ops@example.com --dns-names example.com,www.example.com --webroot /var/www/html --cert /etc/tls/site.pem --key /etc/tls/site.key --hook 'nginx -s reload'"
            ),
            new(
                "acme renew",
                "Replace a certificate in a file now, and keep renewing it.",
                call => new Enrolling(call, isWebRa: false).RenewAsync(),
                () => [.. Reading, .. Flags.Acme, .. Validating, NoWarmUp, .. Defining],
                "--directory letsencrypt --accept-tos --in-cert site.pem --in-key site.key --cert site.pem --key site.key --http-01-port 80"
            ),
            new(
                "acme revoke",
                "Revoke a certificate in a file.",
                call => CertificateCommands.RevokeAsync(call, isWebRa: false),
                () => [.. Revoking, .. Flags.Acme],
                "--in-cert site.pem --reason keycompromise"
            ),
            new(
                "webra enroll",
                "Create or redefine a renewal, and submit its request.",
                call => new Enrolling(call, isWebRa: true).EnrollAsync(),
                () => [Profile, .. Naming, Ou, Emails, MsGuid, MsSid, .. Filing, Now, .. Defining, NoCache],
                "--profile servers --cn app.example.com --dnsnames app.example.com --cert app.pem --key app.key --now"
            ),
            new(
                "webra renew",
                "Replace a certificate in a file, and keep renewing it.",
                call => new Enrolling(call, isWebRa: true).RenewAsync(),
                () => [.. Reading, Profile, .. Filing, Now, .. Defining],
                "--in-cert app.pem --in-key app.key --cert app.pem --key app.key --renewal-interval 30"
            ),
            new(
                "webra revoke",
                "Request the revocation of a certificate in a file.",
                call => CertificateCommands.RevokeAsync(call, isWebRa: true),
                () => [.. Revoking, Discovery],
                "--cert app.pem --key app.key --reason superseded"
            ),
            new(
                "renew",
                "Renew what is due. Also --renew.",
                RenewalCommands.RenewAsync,
                () => [.. Selecting, Force, NoCache, DryRun, Now, NoWarmUp, NoTask],
                "--friendlyname 'shop*' --force"
            ),
            new(
                "list",
                "List the renewals, with the days left and why each is due.",
                RenewalCommands.ListAsync,
                () => Selecting,
                "--json"
            ),
            new(
                "show",
                "Show a renewal's certificates, steps and history.",
                RenewalCommands.ShowAsync,
                () => Selecting,
                "--id shop"
            ),
            new(
                "edit",
                "Change one step or setting of a renewal.",
                Editing.RunAsync,
                () => [.. Selecting, Flags.Step, Flags.Type, Set, Unset, Remove, .. Validating],
                "--id shop --step 'validators[0]' --set path=/srv/www"
            ),
            new(
                "pause",
                "Stop renewing for now.",
                call =>
                    RenewalCommands.ChangeAsync(call, "paused", (manager, id) =>
                        manager.PauseAsync(id, call.Cancellation)
                    ),
                () => Selecting,
                "--id shop"
            ),
            new(
                "resume",
                "Renew again, also after an import.",
                call =>
                    RenewalCommands.ChangeAsync(call, "resumed", (manager, id) =>
                        manager.ResumeAsync(id, call.Cancellation)
                    ),
                () => Selecting,
                "--id shop"
            ),
            new(
                "cancel",
                "Remove a renewal. Its certificate stays installed and valid. Also --cancel.",
                RenewalCommands.CancelAsync,
                () => [.. Selecting, Request, Yes],
                "--id shop"
            ),
            new(
                "revoke",
                "Revoke a renewal's certificate. Also --revoke.",
                RenewalCommands.RevokeAsync,
                () => [.. Selecting, Reason, Yes],
                "--id shop --reason keycompromise"
            ),
            new(
                "inspect",
                "Describe a certificate in a file.",
                CertificateCommands.InspectAsync,
                () => Reading,
                "--in-cert site.pfx --in-pfx-pwd env:PFX_PASSWORD"
            ),
            new(
                "import",
                "Move in from win-acme, simple-acme, certbot, lego or the Horizon client.",
                Importing.RunAsync,
                () => [From, DryRun, Flags.Directory, .. Validating, IisConfig],
                "--from /etc/letsencrypt --dry-run"
            ),
            new("automate routine", "Renew what is due, and collect pending requests.", TaskCommands.RoutineAsync, () =>
                []
            ),
            new(
                "automate create-periodic-task",
                "Install a systemd timer, cron entry or Windows task for the routine. The period is daily, hourly, weekly, monthly, or such as 6h or 15m.",
                TaskCommands.CreateAsync,
                () => [Print, Remove, Flags.Scheduler, UnitFolder],
                "6h --print",
                "period"
            ),
            new("automate remove-periodic-task", "Remove that task.", TaskCommands.RemoveAsync, () => []),
            new("hooks show", "Print the hook document, in CertMate's JSON.", HookCommands.ShowAsync, () => []),
            new(
                "hooks set",
                "Replace the hook document with a file, or with - the standard input.",
                HookCommands.SetAsync,
                () => [],
                "hooks.json",
                "file"
            ),
            new(
                "hooks test",
                "Run one hook by its id or place.",
                HookCommands.TestAsync,
                () => [Domain],
                "'hooks[0]' --domain example.com",
                "hook"
            ),
            new(
                "hooks run",
                "Run all the hooks of a certificate.",
                HookCommands.RunAsync,
                () => [Domain],
                "example.com",
                "domain"
            ),
            new(
                "hooks history",
                "List the hooks' latest runs.",
                HookCommands.HistoryAsync,
                () => [Id, Domain, Limit],
                "--domain example.com --limit 10"
            ),
        ];
}
