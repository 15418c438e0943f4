using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The command <c>inspect</c>, and what the commands share that take a certificate in a file.</summary>
internal static class CertificateCommands
{
    /// <summary>The renewal that has this certificate, if any.</summary>
    public static RenewalStatus? FindOwner(IEnumerable<RenewalStatus> renewals, IssuedCertificate certificate) =>
        renewals.FirstOrDefault(renewal => renewal.Certificates.Any(own => own.Thumbprint == certificate.Thumbprint));

    /// <summary>Reads the certificate that --in-cert names.</summary>
    public static async Task<ExistingCertificate> ReadInputAsync(CommandContext context)
    {
        var arguments = context.Arguments;
        var path = Arguments.ExpandHome(arguments.Require(Flags.InCert));
        var options = new CertificateReadOptions
        {
            KeyPath = arguments.InputFile(Flags.InKey),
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
