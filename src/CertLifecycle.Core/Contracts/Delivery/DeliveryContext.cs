namespace CertLifecycle;

/// <summary>What happened to a certificate.</summary>
public enum DeployEvent
{
    /// <summary>It is the first of its renewal.</summary>
    Created,

    /// <summary>It replaces an earlier one.</summary>
    Renewed,

    /// <summary>It was revoked.</summary>
    Revoked,

    /// <summary>Nothing: somebody runs or tests the hook by hand.</summary>
    Manual,
}

/// <summary>What a sink or a hook gets.</summary>
public sealed class DeliveryContext
{
    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>
    /// The first name that was asked for. Certificates may list their names in any order, and may have no common name.
    /// </summary>
    public required string MainName { get; init; }

    /// <summary>What happened.</summary>
    public required DeployEvent Event { get; init; }

    /// <summary>The certificate. For <see cref="DeployEvent.Revoked"/> it may come without its key.</summary>
    public required IssuedCertificate Certificate { get; init; }

    /// <summary>Whether the certificate was issued elsewhere and handed to the engine.</summary>
    public bool IsAdopted { get; init; }

    /// <summary>The certificate that it replaced, without its key.</summary>
    public IssuedCertificate? PreviousCertificate { get; init; }

    /// <summary>What the renewal's sinks have written of this certificate so far, in their order.</summary>
    public IReadOnlyList<SinkOutput> Outputs { get; init; } = [];

    /// <summary>The host or domain that tells this certificate from the others of a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary>
    /// In a dry run, the scratch folder that takes the place of every path. It is removed afterwards.
    /// </summary>
    public string? DryRunFolder { get; init; }

    /// <summary>Whether the certificate is from a staging CA and must reach nothing live.</summary>
    public bool IsDryRun => DryRunFolder is not null;

    /// <summary>The CA's directory, if it is an ACME CA.</summary>
    public Uri? AcmeDirectory { get; init; }

    /// <summary>The address of the ACME account, if it has one.</summary>
    public string? AccountEmail { get; init; }

    internal Func<SinkOutput, CancellationToken, Task<OutputOrigin>>? Claim { get; set; }

    internal IHookObserver? Observer { get; set; }

    /// <summary>
    /// A hook calls this to have a command's result in the audit. The engine redacts and cuts the texts.
    /// </summary>
    public void ReportOutput(int? exitCode, string? output, string? errorOutput) =>
        Observer?.ReportOutput(exitCode, output, errorOutput);

    /// <summary>
    /// A hook with several targets calls this to serve them in turn. Each gets its own row in the audit, a failed one
    /// stops no other, and a retry leaves out those that have succeeded. It throws at the end if any has failed.
    /// </summary>
    public Task RunPartsAsync(IEnumerable<string> parts, Func<string, Task> work, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(parts);
        ArgumentNullException.ThrowIfNull(work);
        return RunEachPartAsync(parts, work, cancellationToken);
    }

    /// <summary>
    /// A sink calls this before it writes, with the place and the fingerprint of what is there now, and learns who
    /// wrote that. It throws if another renewal or sink is known to write there.
    /// </summary>
    public Task<OutputOrigin> ClaimAsync(SinkOutput found, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(found);
        return Claim?.Invoke(found, cancellationToken) ?? Task.FromResult(OutputOrigin.Unknown);
    }

    /// <summary>
    /// Replaces <c>{order}</c> with <see cref="OrderName"/>, or else <see cref="MainName"/>, and <c>{name}</c> with the
    /// latter, with <c>_</c> for a wildcard's star and <c>-</c> for a colon.
    /// </summary>
    public string ResolveName(string text) => Placeholders.Replace(text, MainName, OrderName);

    /// <summary>
    /// Where to write what the settings put at <paramref name="path"/>: after <see cref="ResolveName"/> and, in a dry
    /// run, in the scratch folder.
    /// </summary>
    public string ResolvePath(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        var resolved = Path.GetFullPath(ResolveName(path));
        if (DryRunFolder is null)
            return resolved;

        // Each real folder gets its own scratch folder, so that files with the same name do not collide.
        var folder = Hashes.Short(Path.GetDirectoryName(resolved) ?? "");
        return Path.Combine(DryRunFolder, folder, Path.GetFileName(resolved));
    }

    private async Task RunEachPartAsync(
        IEnumerable<string> parts,
        Func<string, Task> work,
        CancellationToken cancellationToken
    )
    {
        List<string> failures = [];
        foreach (var part in parts.Except(Observer?.PartsDone ?? []))
        {
            cancellationToken.ThrowIfCancellationRequested();
            try
            {
                if (Observer is { } observer)
                    await observer.RunPartAsync(part, () => work(part));
                else
                    await work(part);
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                failures.Add($"{Text.Excerpt(part)}: {exception.Describe()}");
            }
        }

        if (failures.Count > 0)
            throw new CertLifecycleException(ErrorKind.Delivery, string.Join("; ", failures));
    }
}
