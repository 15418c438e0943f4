using CertLifecycle;

namespace Snippets;

internal static class ExtendingSnippets
{
    public static void OwnStep(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("api", certificate =>
            certificate
                .ForNames("api.example.com")
                .ValidateWithHttp()
                .AddHook<TouchFile>(new Step("touch").With("path", "reload.flag"))
        );
    }
}

internal interface IInHouseCa
{
    /// <summary>Returns the chain in DER, or null while the request with that id is still open.</summary>
    Task<IReadOnlyList<ReadOnlyMemory<byte>>?> SubmitOrCollectAsync(
        string id,
        ReadOnlyMemory<byte> signingRequest,
        CancellationToken cancellationToken
    );

    Task RevokeAsync(string serialNumber, CancellationToken cancellationToken);
}

internal sealed class TouchFile(StepSettings settings) : IDeployHook
{
    private readonly string _path = settings.GetPath("path") ?? "reload.flag";

    public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
        File.WriteAllTextAsync(_path, context.Certificate.Thumbprint, cancellationToken);
}

internal sealed class InHouseIssuer(IInHouseCa ca, TimeProvider time) : ICertificateIssuer
{
    public string Identity => "in-house";

    public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
    {
        var ticket = context.Ticket ?? Guid.NewGuid().ToString();
        var signingRequest = await context.CommitAsync(ticket, cancellationToken);
        var chain = await ca.SubmitOrCollectAsync(ticket, signingRequest, cancellationToken);
        if (chain is null)
            return IssueResult.Pending(time.GetUtcNow().AddMinutes(5));

        return IssueResult.Issued(chain);
    }

    public Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    ) => ca.RevokeAsync(certificate.SerialNumber, cancellationToken);
}
