namespace CertLifecycle.Tests.Formats;

public abstract class SinkRig : Rig
{
    internal string Serial => Ca.Certificates[^1].SerialNumber.TrimStart('0');

    internal void Sinks(Action<CertificateBuilder> add) => Start(certificate => add(certificate.ForNames("shop.example.com").ValidateWithHttp(Http)));

    internal Task<string> ShellAsync(string script) => Tools.ShellAsync(script, Folder);

    internal async Task<string> StatAsync(string format, string files) => (await ShellAsync($"stat -c '{format}' {files}")).Trim().Replace('\n', ' ');

    internal Task RenewAsync() => ExpectAsync(RenewalOutcome.Issued, force: true, noCache: true);
}
