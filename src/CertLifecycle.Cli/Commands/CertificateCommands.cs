using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands that inspect or revoke a certificate in a file.</summary>
internal static class CertificateCommands
{
    /// <summary>The renewal that has this certificate, if any.</summary>
    public static RenewalStatus? FindOwner(IEnumerable<RenewalStatus> renewals, IssuedCertificate certificate) =>
        renewals.FirstOrDefault(renewal => renewal.Certificates.Any(own => own.Thumbprint == certificate.Thumbprint));

    /// <summary>Reads the certificate that --in-cert names.</summary>
    public static async Task<ExistingCertificate> ReadInputAsync(CommandContext context)
    {
        var arguments = context.Arguments;
        var path = arguments.Require(Flags.InCert);
        var options = new CertificateReadOptions
        {
            KeyPath = arguments.Get(Flags.InKey),
            Password = await arguments.SecretAsync(Flags.InPfxPassword, context.Cancellation)
                ?? await arguments.SecretAsync(Flags.InJksPassword, context.Cancellation),
            Alias = arguments.Get(Flags.InJksAlias),
            KeyPassword = await arguments.SecretAsync(Flags.InJksKeyPassword, context.Cancellation),
        };
        return await CertificateReader.ReadAsync(path, options, context.Cancellation);
    }

    public static async Task<int> InspectAsync(CommandContext context)
    {
        var input = await ReadInputAsync(context);
        if (context.Terminal.IsJson)
            context.Terminal.Print(ToJson(input.Certificate));
        else
            Print(context.Terminal, input.Certificate);

        return ExitCodes.Success;
    }

    public static async Task<int> RevokeAsync(CommandContext context, bool isWebRa)
    {
        var arguments = context.Arguments;
        var terminal = context.Terminal;
        var reason = arguments.GetReason();
        var certificate = (await ReadInputAsync(context)).Certificate;

        var manager = await context.OpenAsync();
        var owner = FindOwner(await manager.ListAsync(filter: null, context.Cancellation), certificate);
        var issuer = isWebRa
            ? IssuerFlags.ReadWebRa(arguments, owner?.Definition?.Issuer)
            : await IssuerFlags.ReadAcmeAsync(arguments, owner?.Definition?.Issuer, context.Cancellation);
        var hasAccount = owner is not null || arguments.Has(Flags.Account);
        var options = new RevokeOptions
        {
            Reason = reason,
            TriggeredBy = CommandContext.Caller,
            SignWithCertificateKey = !isWebRa && !hasAccount && certificate.HasPrivateKey,
        };

        if (arguments.Has(Flags.Discovery))
            terminal.Warn($"{Flags.Discovery} reports nothing here, since a revocation installs no certificate.");

        var names = Text.Excerpt(string.Join(", ", certificate.Names));
        var question = $"Revoke certificate {certificate.SerialNumber} ({names})? That cannot be undone.";
        await terminal.ConfirmAsync(question, arguments, context.Cancellation);
        await manager.RevokeCertificateAsync(certificate, options, issuer, context.Cancellation);

        var json = new JsonObject
        {
            ["serial"] = certificate.SerialNumber,
            ["outcome"] = isWebRa ? "requested" : "revoked",
            ["id"] = owner?.Id,
        };
        var outcome = isWebRa ? "revocation requested" : "revoked";
        terminal.Result(json, $"Certificate {certificate.SerialNumber}: {outcome}.{DescribeEffect(owner, reason)}");
        return ExitCodes.Success;
    }

    private static string DescribeEffect(RenewalStatus? owner, RevocationReason reason)
    {
        if (owner is null)
            return "";
        if (reason == RevocationReason.CessationOfOperation)
            return $" The renewal {owner.Id} is paused.";

        return $" The next run replaces it, unless you cancel the renewal {owner.Id}.";
    }

    private static JsonObject ToJson(IssuedCertificate certificate) =>
        new()
        {
            ["serial"] = certificate.SerialNumber,
            ["thumbprint"] = certificate.Thumbprint,
            ["subject"] = certificate.Subject,
            ["issuer"] = certificate.Issuer,
            ["names"] = Format.JsonList(certificate.Names.Select(name => name.Value)),
            ["notAfter"] = Format.Timestamp(certificate.NotAfter),
            ["hasPrivateKey"] = certificate.HasPrivateKey,
        };

    private static void Print(Terminal terminal, IssuedCertificate certificate)
    {
        Row("Serial", certificate.SerialNumber);
        Row("Thumbprint", certificate.Thumbprint);
        Row("Subject", certificate.Subject);
        Row("Issuer", certificate.Issuer);
        Row("Names", string.Join(", ", certificate.Names.Select(name => name.Value)));
        Row("Valid until", Format.Timestamp(certificate.NotAfter));
        Row("Private key", certificate.HasPrivateKey ? "yes" : "no");

        void Row(string label, string? value) => terminal.Line($"{label, -12} {value}");
    }
}
