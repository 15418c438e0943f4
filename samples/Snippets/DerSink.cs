using System.Security.Cryptography;
using CertLifecycle;

namespace Snippets;

internal sealed class DerSink : ICertificateSink
{
    private readonly string _path;

    public DerSink(StepSettings settings)
    {
        _path = settings.GetPath("path") ?? "";
        var lacksPlaceholder = settings.IsSplit && !_path.Contains("{order}", StringComparison.Ordinal);
        if (_path.Length == 0 || lacksPlaceholder)
            settings.ReportProblem("path", "must name a file, with {order} in it if the renewal is split.");
    }

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var path = context.ResolvePath(_path);
        var content = context.Certificate.FullChain[0];
        await context.ClaimAsync(new SinkOutput("der", path), cancellationToken);
        await File.WriteAllBytesAsync(path, content, cancellationToken);
        return [new SinkOutput("der", path, Hash(content.Span))];
    }

    public async ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        if (outputs is not [var output] || !File.Exists(output.Location))
            return false;

        var content = await File.ReadAllBytesAsync(output.Location, cancellationToken);
        return Hash(content) == output.Fingerprint;
    }

    private static string Hash(ReadOnlySpan<byte> content) => Convert.ToHexString(SHA256.HashData(content));
}
