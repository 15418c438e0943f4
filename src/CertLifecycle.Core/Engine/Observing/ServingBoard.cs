using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Lets the engine ask the certificate selector, once that is in use, which certificates it serves.</summary>
internal sealed class ServingBoard
{
    private volatile Func<string, Serving>? _selector;

    /// <param name="selector">Answers for the name of a certificate's record.</param>
    public void Connect(Func<string, Serving> selector) => _selector = selector;

    public Serving Find(string id, string? lineage) =>
        _selector?.Invoke(CertificateRecords.KeyFor(id, lineage).Name) ?? Serving.NoServer;
}
