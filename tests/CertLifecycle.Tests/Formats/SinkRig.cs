namespace CertLifecycle.Tests.Formats;

public abstract class SinkRig : Rig
{
    internal string Serial => Ca.Certificates[^1].SerialNumber.TrimStart('0');

    internal void Sinks(Action<CertificateBuilder> add) =>
        Start(certificate => add(certificate.ForNames("shop.example.com").ValidateWithHttp(Http)));
}
