using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands that start from a certificate in a file.</summary>
internal static class CertificateCommands
{
    public static RenewalStatus? FindHolder(IEnumerable<RenewalStatus> all, IssuedCertificate certificate) =>
        all.FirstOrDefault(status => status.Certificates.Any(own => own.Thumbprint == certificate.Thumbprint));

    public static async Task<ExistingCertificate> ReadAsync(Call call) =>
        await CertificateReader.ReadAsync(
            call.Flags.Require(Flags.InCert),
            new()
            {
                KeyPath = call.Flags.Get(Flags.InKey),
                Password = await call.Flags.SecretAsync(Flags.InPfxPassword, call.Cancellation)
                    ?? await call.Flags.SecretAsync(Flags.InJksPassword, call.Cancellation),
                Alias = call.Flags.Get(Flags.InJksAlias),
                KeyPassword = await call.Flags.SecretAsync(Flags.InJksKeyPassword, call.Cancellation),
            },
            call.Cancellation
        );

    public static async Task<int> InspectAsync(Call call)
    {
        var certificate = (await ReadAsync(call)).Certificate;
        var json = new JsonObject
        {
            ["serial"] = certificate.SerialNumber,
            ["thumbprint"] = certificate.Thumbprint,
            ["subject"] = certificate.Subject,
            ["issuer"] = certificate.Issuer,
            ["names"] = Views.List(certificate.Names.Select(name => name.Value)),
            ["notAfter"] = Views.Stamp(certificate.NotAfter),
            ["hasPrivateKey"] = certificate.HasPrivateKey,
        };
        if (call.Terminal.IsJson)
            call.Terminal.Print(json);
        foreach (
            var (label, value) in (
                (string[])["Serial", "Thumbprint", "Subject", "Issuer", "Names", "Valid until", "Private key"]
            )
                .Zip(json.Select(member => member.Value))
                .Where(_ => !call.Terminal.IsJson)
        )
        {
            call.Terminal.Line(
                $"{label, -12} {(value is JsonArray names ? string.Join(", ", names) : $"{value}" switch { "true" => "yes", "false" => "no", var text => text })}"
            );
        }
        return Program.Success;
    }

    public static async Task<int> RevokeAsync(Call call, bool isWebRa)
    {
        var flags = call.Flags;
        var steps = new FlagSteps(call.Flags, call.Cancellation);
        var reason = call.Flags.Reason();
        var certificate = (await ReadAsync(call)).Certificate;
        var manager = await call.OpenAsync();
        var holder = FindHolder(await manager.ListAsync(null, call.Cancellation), certificate);
        var issuer = isWebRa
            ? steps.WebRa(holder?.Definition?.Issuer)
            : await steps.AcmeAsync(holder?.Definition?.Issuer);
        var options = new RevokeOptions
        {
            Reason = reason,
            TriggeredBy = Call.Caller,
            SignWithCertificateKey =
                !isWebRa && holder is null && certificate.HasPrivateKey && !flags.Has(Flags.Account),
        };
        if (flags.Has(Flags.Discovery))
            call.Terminal.Warn($"{Flags.Discovery} reports nothing here, since a revocation installs no certificate.");

        await call.Terminal.ConfirmAsync(
            $"Revoke certificate {certificate.SerialNumber} ({Text.Excerpt(string.Join(", ", certificate.Names))})? That cannot be undone.",
            flags,
            call.Cancellation
        );
        await manager.RevokeCertificateAsync(certificate, options, issuer, call.Cancellation);
        call.Terminal.Result(
            new JsonObject
            {
                ["serial"] = certificate.SerialNumber,
                ["outcome"] = isWebRa ? "requested" : "revoked",
                ["id"] = holder?.Id,
            },
            $"Certificate {certificate.SerialNumber}: {(isWebRa ? "revocation requested" : "revoked")}."
                + (
                    holder is null ? ""
                    : reason == RevocationReason.CessationOfOperation ? $" The renewal {holder.Id} is paused."
                    : $" The next run replaces it, unless you cancel the renewal {holder.Id}."
                )
        );
        return Program.Success;
    }
}
