using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>
/// What the file sinks share: their common settings, and the rule that only our own files are replaced.
/// </summary>
internal sealed class OutputFiles(StepSettings settings, TimeProvider time, ILogger logger)
{
    public const string OrderToken = "{order}";
    public const int FingerprintBytes = 12;

    private const int MaxOwnerLength = 256;

    private readonly bool _inPlace = settings.GetBoolean("inPlace") == true;
    private readonly string? _owner = ReadOwner(settings);

    public bool Overwrite { get; } = settings.GetBoolean("overwrite") == true;

    public static string Fingerprint(ReadOnlySpan<byte> content) =>
        Convert.ToHexStringLower(SHA256.HashData(content), 0, FingerprintBytes);

    /// <summary>Whether the text would be the same for all the certificates of a split renewal.</summary>
    public static bool IsShared(StepSettings settings, string text) =>
        settings.IsSplit
        && !text.Contains(OrderToken, StringComparison.OrdinalIgnoreCase)
        && !text.Contains("{name}", StringComparison.OrdinalIgnoreCase);

    /// <summary>Reads the path of a file, which cannot end as a folder's does.</summary>
    public static string? ReadFilePath(StepSettings settings, string setting)
    {
        var path = settings.GetPath(setting);
        if (Path.EndsInDirectorySeparator(path.AsSpan()))
            settings.ReportProblem(setting, $"is the folder '{Text.Excerpt(path!)}'. Add the file's name.");

        return path;
    }

    public static void RefuseIfShared(StepSettings settings, string setting, string path)
    {
        if (IsShared(settings, path))
        {
            settings.ReportProblem(
                setting,
                $"would be one file for all the certificates of a split renewal. Put {OrderToken} into it."
            );
        }
    }

    public static void RequireKey(bool hasKey, string what)
    {
        if (!hasKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{what} needs the key, but the certificate came from a signing request without it. "
                    + $"Give the source that key, or do without {what}."
            );
        }
    }

    /// <summary>
    /// What a file holds, or null if there is none. An empty one, such as is made for a bind mount, counts as none.
    /// </summary>
    public static async Task<byte[]?> ReadAsync(string path, CancellationToken cancellationToken)
    {
        if (Directory.Exists(path) || Posix.GetStatus(path) is { IsRegular: false })
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' is a folder, a device or a pipe. Name a file."
            );
        }

        if (!File.Exists(StagedFile.FollowLinks(path)))
            return null;

        await using var stream = new FileStream(
            path,
            FileMode.Open,
            FileAccess.Read,
            FileShare.ReadWrite | FileShare.Delete,
            bufferSize: 0
        );
        var content = await BoundedRead.ToEndAsync(stream, FileContents.MaxFileSize, cancellationToken)
            ?? throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' is larger than {FileContents.MaxFileSize / 1024} KiB, so it is no certificate file. "
                    + "Correct the path, or remove it."
            );
        return content.Length > 0 ? content : null;
    }

    public static async ValueTask<bool> AreIntactAsync(
        IReadOnlyList<SinkOutput> outputs,
        Func<SinkOutput, byte[], bool>? matches,
        CancellationToken cancellationToken
    )
    {
        foreach (var output in outputs)
        {
            if (matches is null && IsUnchangedSmallFile(output))
                continue;

            try
            {
                var content = await ReadAsync(output.Location, cancellationToken);
                if (!IsIntact(output, content, matches))
                    return false;
            }
            catch (UnauthorizedAccessException)
            {
                // A hook may have handed the file to the server's user.
            }
        }

        return true;
    }

    /// <summary>Turns a failure of the file system into one that names the file.</summary>
    public static async Task<T> TranslateErrorsAsync<T>(string path, Func<Task<T>> work)
    {
        try
        {
            return await work();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw Unwritable(path, exception);
        }
    }

    public static CertLifecycleException NotOurs(string what) =>
        new(
            ErrorKind.Delivery,
            $"{what} exists, and is not from this renewal. Set overwrite to replace it, adopt its certificate, or choose another place."
        );

    public FileRights ReadRights(string modeSetting) => new(ReadMode(modeSetting), _owner);

    /// <summary>
    /// Writes the files as a set. <paramref name="password"/> opens existing files, to check that they are this
    /// renewal's.
    /// </summary>
    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        IReadOnlyList<OutputFile> files,
        DeliveryContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        RefuseLinksBetween(files.Select(file => file.Path));
        List<Replacement> replacements = [];
        foreach (var file in files)
        {
            replacements.Add(
                await TranslateErrorsAsync(file.Path, () => ApproveAsync(file, context, password, cancellationToken))
            );
        }

        foreach (var replacement in replacements)
        {
            if (replacement.ForeignKey is { } content)
                await KeepCopyAsync(replacement.File.Path, content, cancellationToken);
        }

        await CommitAsync([.. replacements.Select(replacement => replacement.File)], cancellationToken);
        return [.. files.Select(file => new SinkOutput(file.Kind, file.Path, Fingerprint(file.Content)))];
    }

    /// <summary>Throws what <see cref="WriteAsync"/> would, as far as that is known without a certificate.</summary>
    public async Task CheckAsync(
        IReadOnlyList<SinkOutput> declared,
        OutputContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        RefuseLinksBetween(declared.Select(output => output.Location));
        foreach (var output in declared)
        {
            await TranslateErrorsAsync(output.Location, async () =>
            {
                var found = await ClaimAsync(output, Claimant.Of(context), password, cancellationToken);
                WriteAccess.Check(output.Location);
                return found;
            });
        }
    }

    /// <summary>
    /// Keeps a file with somebody else's key beside itself, before it is replaced. The copy's name starts with a dot,
    /// so that a server which loads the whole folder passes over it.
    /// </summary>
    public async Task KeepCopyAsync(string path, byte[] content, CancellationToken cancellationToken)
    {
        var copyPath = Path.Combine(
            Path.GetDirectoryName(path)!,
            $".{Path.GetFileName(path)}.{Fingerprint(content)[..8]}.replaced"
        );
        try
        {
            await CommitAsync(
                [new OutputFile(Kind: "", copyPath, content, IsPrivate: true, new FileRights(null, null))],
                cancellationToken
            );
        }
        catch (CertLifecycleException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' holds a key that is not this renewal's, and is replaced only once there is a copy. {exception.Message} Or save the key yourself, and empty the file."
            );
        }

        logger.KeyKeptAside(path, copyPath);
    }

    /// <summary>Writes the files without checking whose the existing ones are.</summary>
    public async Task CommitAsync(IReadOnlyList<OutputFile> files, CancellationToken cancellationToken)
    {
        using var set = new FileSet(_inPlace, time, logger);
        var path = "";
        try
        {
            foreach (var file in files)
            {
                path = file.Path;
                set.Add(file);
            }

            cancellationToken.ThrowIfCancellationRequested();
            await set.CommitAsync();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw Unwritable(path, exception);
        }
    }

    private static bool IsUnchangedSmallFile(SinkOutput output) =>
        SmallFiles.TryRead(output.Location, out var content, out _)
        && content is { } bytes
        && Fingerprint(bytes.Span) == output.Fingerprint;

    private static bool IsIntact(SinkOutput output, byte[]? content, Func<SinkOutput, byte[], bool>? matches)
    {
        // The content is null for both a missing file and an empty one. A sink may have written an empty one.
        if (content is null)
            return output.Fingerprint == Fingerprint([]) && File.Exists(output.Location);

        return matches is null ? Fingerprint(content) == output.Fingerprint : matches(output, content);
    }

    private static CertLifecycleException Unwritable(string path, Exception exception)
    {
        var message =
            $"'{path}' cannot be written. {exception.Message} Correct the path, or let this process read the file and write to its folder.";
        return new CertLifecycleException(new RenewalError(ErrorKind.Delivery, message), exception);
    }

    private static string? ReadOwner(StepSettings settings)
    {
        var owner = settings.GetString("owner")?.Trim();
        if (owner is not null && !IsValidOwner(owner))
        {
            settings.ReportProblem(
                "owner",
                "must be 'user', 'user:group' or ':group', by name or number, in at most 256 characters."
            );
        }

        return owner;
    }

    private static bool IsValidOwner(string owner) =>
        owner is not ("" or ":")
        && owner.Length <= MaxOwnerLength
        && !owner.Any(char.IsControl)
        && owner.Count(c => c == ':') <= 1;

    private static bool IsOctalMode(string text) =>
        text is [_, _, _] or ['0', _, _, _] && text.All(digit => digit is >= '0' and <= '7');

    private UnixFileMode? ReadMode(string setting)
    {
        if (settings.GetString(setting)?.Trim() is not { } text)
            return null;

        if (OperatingSystem.IsWindows())
        {
            settings.ReportProblem(
                setting,
                "has no meaning on Windows. Name the account that may read the file in owner."
            );
            return null;
        }

        if (!IsOctalMode(text))
        {
            settings.ReportProblem(
                setting,
                $"is '{Text.Excerpt(text, 20)}', but must be three octal digits, such as 640."
            );
            return null;
        }

        return (UnixFileMode)Convert.ToInt32(text, 8);
    }

    private static void RefuseLinksBetween(IEnumerable<string> paths)
    {
        var targets = new HashSet<string>();
        foreach (var path in paths)
        {
            try
            {
                if (!targets.Add(StagedFile.FollowLinks(path)))
                {
                    throw new CertLifecycleException(
                        ErrorKind.Delivery,
                        $"'{path}' is a link to another file of this sink. Give each its own."
                    );
                }
            }
            catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
            {
                throw Unwritable(path, exception);
            }
        }
    }

    /// <summary>Throws unless the file may be written, and returns it with the rights that it is to get.</summary>
    private async Task<Replacement> ApproveAsync(
        OutputFile file,
        DeliveryContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        // The claim comes before the recovery, which must not touch a switch that another renewal is making.
        var output = new SinkOutput(file.Kind, file.Path);
        await context.ClaimAsync(output, cancellationToken);
        if (!OperatingSystem.IsWindows())
            AtomicSwitch.Recover(file.Path);

        var claimant = Claimant.Of(context);
        if (await ClaimAsync(output, claimant, password, cancellationToken) is not (var found, var origin))
            return new Replacement(file, ForeignKey: null);

        if (context.IsAdopted && KnownContent.HasMissingIssuer(found, context.Certificate, password, cancellationToken))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{file.Path}' would lose the chain, because the certificate was adopted without it. "
                    + "Adopt it again with ChainPath."
            );
        }

        // A file that held only certificates does not keep its mode when it gets a key.
        var keepsExistingMode = file.Rights.Mode is null && !OperatingSystem.IsWindows();
        if (file.IsPrivate && keepsExistingMode && KnownContent.IsPublic(found))
            file = file with { Rights = file.Rights with { Mode = PrivateFiles.FileMode600 } };

        var hasForeignKey =
            origin != OutputOrigin.Unchanged
            && KnownContent.MayHoldForeignKey(found, claimant, password, cancellationToken);
        return new Replacement(file, hasForeignKey ? found : null);
    }

    /// <summary>Throws unless the file may be replaced. Returns null if there is none, or it cannot be read.</summary>
    private async Task<ExistingFile?> ClaimAsync(
        SinkOutput output,
        Claimant claimant,
        string? password,
        CancellationToken cancellationToken
    )
    {
        var mayReplace = await claimant.ClaimAsync(output, cancellationToken) != OutputOrigin.Unknown || Overwrite;
        byte[]? found;
        try
        {
            found = await ReadAsync(output.Location, cancellationToken);
        }
        catch (UnauthorizedAccessException) when (mayReplace)
        {
            // It can be replaced without being read.
            return null;
        }

        if (found is null)
            return null;

        // The content counts too: a crash may have come between a write and its record, or the state may be lost.
        var origin = await claimant.ClaimAsync(output with { Fingerprint = Fingerprint(found) }, cancellationToken);
        if (
            !mayReplace
            && origin == OutputOrigin.Unknown
            && !KnownContent.IsOurs(found, claimant, password, cancellationToken)
        )
        {
            throw NotOurs($"'{output.Location}'");
        }

        return new ExistingFile(found, origin);
    }

    private sealed record ExistingFile(byte[] Content, OutputOrigin Origin);

    /// <summary>A file to write, with its old content if that has to be kept.</summary>
    private sealed record Replacement(OutputFile File, byte[]? ForeignKey);
}
