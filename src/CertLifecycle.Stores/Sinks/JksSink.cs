namespace CertLifecycle.Stores;

/// <summary>
/// The <c>jks</c> sink. An output's fingerprint is that of the entry's certificate followed by that of the whole file,
/// since others may change the other entries.
/// </summary>
internal sealed class JksSink : ICertificateSink
{
    public const string Type = "jks";

    private const int LeafFingerprintLength = 2 * OutputFiles.FingerprintBytes;

    private static readonly string[] RequiredSettings = ["path", "password", "alias"];

    private readonly string _path;
    private readonly string _alias;
    private readonly Secret? _password;
    private readonly Secret? _keyPassword;
    private readonly OutputFiles _output;
    private readonly FileRights _rights;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    public JksSink(StepSettings settings, TimeProvider time, ILogger<JksSink> logger)
    {
        _time = time;
        _logger = logger;
        _path = settings.GetPath("path") ?? "";
        _alias = EntryName.Read(settings, "alias") ?? "";
        _password = settings.GetSecret("password");
        _keyPassword = settings.GetSecret("keyPassword");
        _output = new OutputFiles(settings, time, logger);
        _rights = _output.ReadRights("mode");

        foreach (var setting in RequiredSettings.Where(setting => !settings.Contains(setting)))
            settings.ReportProblem(setting, "is missing.");

        if (OutputFiles.IsShared(settings, _path + _alias))
        {
            settings.ReportProblem(
                "alias",
                "would be one entry for all the certificates of a split renewal. "
                    + $"Put {OutputFiles.OrderToken} into it, or into the path."
            );
        }
    }

    public bool RunsInDryRun => true;

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = OutputFiles.RequireKey(context, "a keystore");
        var password = (await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken))!;
        var keyPassword = await Passwords.RevealAsync(_keyPassword, "keyPassword", mayBeEmpty: false, cancellationToken)
            ?? password;
        var place = new SinkOutput(SinkOutput.Jks, context.ResolvePath(_path))
        {
            Entry = context.ResolveName(_alias).ToLowerInvariant(),
        };

        return await OutputFiles.TranslateErrorsAsync(place.Location, WriteEntryAsync);

        async Task<IReadOnlyList<SinkOutput>> WriteEntryAsync()
        {
            // Another renewal or process may be putting its own entry into this file.
            await using var keystoreLock = await KeystoreLock.AcquireAsync(place.Location, _time, cancellationToken);
            var keystore = await OpenAsync(place, password, context, cancellationToken);
            var content = keystore.Put(place.Entry, certificate, password, keyPassword);

            var file = new OutputFile(place.Kind, place.Location, content, IsPrivate: true, _rights);
            await _output.CommitAsync([file], cancellationToken);
            return [place with { Fingerprint = Fingerprint(certificate.FullChain[0], content) }];
        }
    }

    public async ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        string? password = null;
        try
        {
            password = await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // A process without the password can still see most damage.
        }

        return await OutputFiles.AreIntactAsync(
            outputs,
            (output, content) => HasIntactEntry(output, content, password, cancellationToken),
            cancellationToken
        );
    }

    private static bool HasIntactEntry(
        SinkOutput output,
        byte[] content,
        string? password,
        CancellationToken cancellationToken
    )
    {
        var fileIsUnchanged = output.Fingerprint!.EndsWith(OutputFiles.Fingerprint(content), StringComparison.Ordinal);
        if (fileIsUnchanged)
            return true;

        var keystore = Keystore.Open(content, password, cancellationToken);
        if (password is not null && !keystore.PasswordIsRight)
            return false;

        return keystore.FindCertificate(output.Entry!) is { } leaf
            && OutputFiles.Fingerprint(leaf) == output.Fingerprint[..LeafFingerprintLength];
    }

    private static string Fingerprint(ReadOnlyMemory<byte> leaf, byte[] file) =>
        OutputFiles.Fingerprint(leaf.Span) + OutputFiles.Fingerprint(file);

    private async Task<Keystore> OpenAsync(
        SinkOutput place,
        string password,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var path = place.Location;
        var alias = place.Entry!;
        var origin = await context.ClaimAsync(place, cancellationToken);
        if (await OutputFiles.ReadAsync(path, cancellationToken) is not { } content)
            return JksFile.Empty();

        Keystore keystore;
        try
        {
            keystore = Keystore.Open(content, password, cancellationToken);
        }
        catch (CannotOpenException exception)
        {
            throw CannotOpen(path, exception.Message);
        }
        catch (FormatException exception)
        {
            if (!await MayReplaceWholeFileAsync(place, origin, context, cancellationToken))
                throw OutputFiles.NotOurs($"'{path}' is no readable keystore. {exception.Message} It");

            await KeepDamagedCopyAsync(place, content, cancellationToken);
            return JksFile.Empty();
        }

        var leaf = keystore.FindCertificate(alias);
        if (leaf is not null)
        {
            var found = place with { Fingerprint = Fingerprint(leaf, content) };
            origin = await context.ClaimAsync(found, cancellationToken);
        }

        if (!keystore.PasswordIsRight)
        {
            // Only a file that is exactly as we left it proves that the password setting has changed, and not the file.
            if (origin != OutputOrigin.Unchanged || !keystore.HasNoKeyBut(alias))
                throw CannotOpen(path, "The password is wrong, or the file is damaged.");

            _logger.KeystorePasswordChanged(path);
        }

        var mayWriteEntry =
            !keystore.Aliases.Contains(alias)
            || origin != OutputOrigin.Unknown
            || _output.Overwrite
            || (leaf is not null && KnownContent.IsOurLeaf(leaf, context));
        if (!mayWriteEntry)
            throw OutputFiles.NotOurs($"The alias '{alias}' in '{path}'");

        return keystore;
    }

    private async Task<bool> MayReplaceWholeFileAsync(
        SinkOutput place,
        OutputOrigin entryOrigin,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        if (entryOrigin != OutputOrigin.Unknown || _output.Overwrite)
            return true;

        var fileOrigin = await context.ClaimAsync(place with { Entry = null }, cancellationToken);
        return fileOrigin != OutputOrigin.Unknown;
    }

    private async Task KeepDamagedCopyAsync(SinkOutput place, byte[] content, CancellationToken cancellationToken)
    {
        var copyPath = $"{place.Location}.{OutputFiles.Fingerprint(content)[..8]}.damaged";
        var copy = new OutputFile(place.Kind, copyPath, content, IsPrivate: true, new FileRights(null, null));
        await _output.CommitAsync([copy], cancellationToken);
        _logger.KeystoreReplaced(place.Location, copyPath);
    }

    private static CertLifecycleException CannotOpen(string path, string cause) =>
        new(
            ErrorKind.Delivery,
            $"The keystore '{path}' cannot be opened, and is left as it is. "
                + $"{cause} Correct the setting, or give the file that password with keytool -storepasswd."
        );
}
