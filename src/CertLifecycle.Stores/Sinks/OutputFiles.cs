using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>
/// What the file sinks share: their common settings, and the rule that only our own files are replaced.
/// </summary>
internal sealed class OutputFiles(StepSettings settings, TimeProvider time, ILogger logger)
{
    public const string OrderToken = "{order}";

    private readonly bool _inPlace = settings.GetBoolean("inPlace") == true;
    private readonly string? _owner = ReadOwner(settings);

    public bool Overwrite { get; } = settings.GetBoolean("overwrite") == true;

    public static string Fingerprint(ReadOnlySpan<byte> content) =>
        Convert.ToHexStringLower(SHA256.HashData(content), 0, 12);

    /// <summary>Whether the text would be the same for all the certificates of a split renewal.</summary>
    public static bool IsShared(StepSettings settings, string text) =>
        settings.IsSplit
        && !text.Contains(OrderToken, StringComparison.OrdinalIgnoreCase)
        && !text.Contains("{name}", StringComparison.OrdinalIgnoreCase);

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

    public static IssuedCertificate RequireKey(DeliveryContext context, string what) =>
        context.Certificate.HasPrivateKey
            ? context.Certificate
            : throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{what} needs the key, but the certificate came from a signing request without it. Give the source that key, or do without {what}."
            );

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
        if (!File.Exists(StagedFile.Follow(path)))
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
                $"'{path}' is larger than {FileContents.MaxFileSize / 1024} KiB, so it is no certificate file. Correct the path, or remove it."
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
            if (
                matches is null
                && SmallFiles.TryRead(output.Location, out var small, out _)
                && small is { } bytes
                && Fingerprint(bytes.Span) == output.Fingerprint
            )
            {
                continue;
            }
            try
            {
                if (
                    await ReadAsync(output.Location, cancellationToken) is not { } content
                        ? output.Fingerprint != Fingerprint([]) || !File.Exists(output.Location)
                        : !(matches?.Invoke(output, content) ?? Fingerprint(content) == output.Fingerprint)
                )
                {
                    return false;
                }
            }
            catch (UnauthorizedAccessException)
            {
                // A hook may have handed the file to the server's user.
            }
        }

        return true;
    }

    /// <summary>Turns a failure of the file system into one that names the file.</summary>
    public static async Task<T> AtAsync<T>(string path, Func<Task<T>> work)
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
            $"{what} exists, and is not from this renewal. Set overwrite to replace it, or choose another place. The certificate is kept until then."
        );

    public FileRights ReadRights(string modeSetting)
    {
        if (settings.GetString(modeSetting)?.Trim() is not { } text)
            return new FileRights(null, _owner);
        if (OperatingSystem.IsWindows())
        {
            settings.ReportProblem(
                modeSetting,
                "has no meaning on Windows. Name the account that may read the file in owner."
            );
        }
        else if (text is not ([_, _, _] or ['0', _, _, _]) || !text.All(digit => digit is >= '0' and <= '7'))
        {
            settings.ReportProblem(
                modeSetting,
                $"is '{Text.Excerpt(text, 20)}', but must be three octal digits, such as 640."
            );
        }
        else
        {
            return new FileRights((UnixFileMode)Convert.ToInt32(text, 8), _owner);
        }
        return new FileRights(null, _owner);
    }

    /// <summary>
    /// Writes the files as a set. <paramref name="password"/> opens those that are there, to see whose they are.
    /// </summary>
    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        IReadOnlyList<OutputFile> files,
        DeliveryContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        var targets = new HashSet<string>();
        List<OutputFile> cleared = [];
        foreach (var file in files)
        {
            cleared.Add(await AtAsync(file.Path, () => CheckAsync(file, context, password, cancellationToken)));
            if (!targets.Add(StagedFile.Follow(file.Path)))
            {
                throw new CertLifecycleException(
                    ErrorKind.Delivery,
                    $"'{file.Path}' is a link to another file of this sink. Give each its own."
                );
            }
        }

        await CommitAsync(cleared, cancellationToken);
        return [.. files.Select(file => new SinkOutput(file.Kind, file.Path, Fingerprint(file.Content)))];
    }

    /// <summary>Writes with no question of whose the files are.</summary>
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

    private static CertLifecycleException Unwritable(string path, Exception exception) =>
        new(
            ErrorKind.Delivery,
            $"'{path}' cannot be written. {exception.Message} Correct the path, or let this process read the file and write to its folder."
        );

    private static string? ReadOwner(StepSettings settings)
    {
        var owner = settings.GetString("owner")?.Trim();
        if (
            owner is not null
            && (owner is { Length: > 256 } or "" or ":" || owner.Any(char.IsControl) || owner.Count(c => c == ':') > 1)
        )
        {
            settings.ReportProblem(
                "owner",
                "must be 'user', 'user:group' or ':group', by name or number, in at most 256 characters."
            );
        }
        return owner;
    }

    private async Task<OutputFile> CheckAsync(
        OutputFile file,
        DeliveryContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        // Claimed before the clear-up, which must not touch a switch that another renewal is making.
        var mayReplace =
            await context.ClaimAsync(new SinkOutput(file.Kind, file.Path), cancellationToken) != OutputOrigin.Unknown
            || Overwrite;
        if (!OperatingSystem.IsWindows())
            SetSwitch.Recover(file.Path);
        byte[]? found = null;
        try
        {
            found = await ReadAsync(file.Path, cancellationToken);
        }
        catch (UnauthorizedAccessException) when (mayReplace)
        {
            // It can be replaced without being read.
        }

        if (found is null)
            return file;
        if (context.IsAdopted && KnownContent.HasMissingIssuer(found, context.Certificate, password, cancellationToken))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{file.Path}' would lose the chain, because the certificate was adopted without it. Adopt it again with ChainPath."
            );
        }

        // By content too: a crash may have come between a write and its record, or the state may be lost.
        if (
            !mayReplace
            && await context.ClaimAsync(new SinkOutput(file.Kind, file.Path, Fingerprint(found)), cancellationToken)
                == OutputOrigin.Unknown
            && !KnownContent.IsOurs(found, context, password, cancellationToken)
        )
        {
            throw NotOurs($"'{file.Path}'");
        }

        // A mode that was chosen for certificates alone is not kept for a key.
        return
            file is { IsPrivate: true, Rights.Mode: null }
            && !OperatingSystem.IsWindows()
            && KnownContent.IsPublic(found)
            ? file with
            {
                Rights = file.Rights with { Mode = PrivateFiles.FileMode600 },
            }
            : file;
    }
}
